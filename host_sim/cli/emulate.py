"""`evencell emulate`."""

import json
from argparse import ArgumentParser, Namespace

from ..errors import InputError
from ..firmware.emulation import Emulation
from ..firmware.report import emulate, failed, summary
from ..rig import load_rig
from ..text import shown
from .common import add_rig_arguments, progress_bar

_LONGEST_S = 3600


def add_arguments(parser: ArgumentParser) -> None:
    add_rig_arguments(parser)
    parser.add_argument(
        "--firmware",
        required=True,
        metavar="IMAGE",
        help="MicroPython or CircuitPython for the rig's board: a .uf2, .hex, .dfu or .elf file",
    )
    parser.add_argument(
        "--settle-s",
        type=float,
        default=1.0,
        metavar="N",
        help="seconds of the board's time between its start and the measurement; default 1",
    )
    parser.add_argument(
        "--duration-s",
        type=float,
        default=5.0,
        metavar="N",
        help="seconds of the board's time to measure; default 5",
    )
    parser.add_argument(
        "--type",
        action="append",
        default=[],
        metavar="LINE",
        help="type this at the console after the measurement; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    if not 0.01 <= args.duration_s <= _LONGEST_S:
        raise InputError(f"--duration-s: must be from 0.01 to {_LONGEST_S}")
    if not 0 <= args.settle_s <= _LONGEST_S:
        raise InputError(f"--settle-s: must be from 0 to {_LONGEST_S}")
    for line in args.type:
        if not (line.isascii() and line.isprintable()):
            raise InputError(f"--type: {shown(line)} must be one line of plain ASCII text")
    rig = load_rig(args.rig, args.set)
    with Emulation(rig, args.firmware) as board, progress_bar("Emulating") as progress:
        report = emulate(board, args.settle_s, args.duration_s, args.type, progress)
    print(json.dumps(report) if args.json else summary(report))
    return 1 if failed(report) else 0
