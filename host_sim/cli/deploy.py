"""`evencell deploy`."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from textwrap import fill

from evencell.settings.warnings import warnings

from ..deploy.device import connect
from ..deploy.drive import Drive, find_drive
from ..deploy.firmware import on_machine
from ..deploy.image import Image, build
from ..deploy.install import Folder, Target, check_pins_stay, install, write_frozen
from ..deploy.outcome import FORCED_STOP, Outcome
from ..deploy.wiring import Wiring
from ..deploy.wiring_table import wiring_table
from ..rig import Rig, load_rig
from ..serial_port import find_port
from .common import add_rig_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_rig_arguments(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--device", help="a serial port, or the CIRCUITPY drive; by default the one that is found"
    )
    where.add_argument("--to", metavar="DIR", help="write the board's files to a folder instead")
    where.add_argument("--freeze", metavar="DIR", help="write a manifest for building firmware")
    where.add_argument("--wiring", action="store_true", help="only print the pins, as a [board]")
    parser.add_argument(
        "--force",
        action="store_true",
        help="rename a main.py or boot.py of your own, and let default pins move",
    )


def _warn(text: str) -> None:
    print("evencell: warning:", text, file=sys.stderr)


def _install(image: Image, target: Target, force: bool) -> None:
    install(image, target, force)
    size = sum(map(len, image.files.values()))
    print(f"{target.name}: {len(image.files)} files, {size / 1024:.1f} KiB, verified")
    places = image.wiring.places()
    if chosen := [f"{name}={places[name]}" for name in places if name not in image.wiring.given]:
        print(fill("Default pins: " + " ".join(chosen), 100, subsequent_indent="  "), flush=True)


def _to_circuitpython(rig: Rig, wiring: Wiring, args: Namespace, outcome: Outcome) -> None:
    drive = Drive(args.device or find_drive(), outcome)
    image = build(on_machine(rig, wiring, drive.machine()))
    if not args.force:
        check_pins_stay(image, drive)
    _install(image, drive, args.force)
    print(drive.restart())


def _to_micropython(rig: Rig, wiring: Wiring, args: Namespace, outcome: Outcome) -> None:
    with connect(args.device or find_port(), outcome) as device:
        firmware = device.firmware()
        image = build(on_machine(rig, wiring, firmware.machine))
        firmware.check(device.name, image.wiring, image.files)
        if not args.force:
            check_pins_stay(image, device)
        _install(image, device, args.force)
        if outcome.forced_stop:
            _warn(FORCED_STOP)
        print(device.restart())


def run(args: Namespace) -> int:
    rig = load_rig(args.rig, args.set)
    image = build(rig)
    wiring = image.wiring
    notes = [f"board.pins.{name}: this rig does not use it" for name in wiring.unused]
    if wiring.model.small_heap and not (args.freeze or args.wiring):
        notes.append(
            f"board.model: a {wiring.model.name} may lack the heap for the controller and its "
            "bench; --freeze builds them into the firmware"
        )
    for warning in warnings(rig.config) + notes:
        _warn(warning)
    if args.wiring:
        print(wiring_table(wiring, rig.config))
    elif args.freeze is not None:
        write_frozen(image.frozen(), Folder(args.freeze))
        print(
            f"Build MicroPython with FROZEN_MANIFEST={Path(args.freeze, 'manifest.py').resolve()}"
        )
    elif args.to is not None:
        _install(image, Folder(args.to), args.force)
    else:
        to_board = _to_circuitpython if wiring.port == "circuitpython" else _to_micropython
        outcome = Outcome()
        with outcome.told_on_failure():
            to_board(rig, wiring, args, outcome)
    return 0
