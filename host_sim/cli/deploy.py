"""`evencell deploy`."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from textwrap import fill

from evencell.settings.warnings import warnings

from ..deploy.advice import remedy, what_would_fit
from ..deploy.device import connect
from ..deploy.drive import Drive, find_drive
from ..deploy.estimate import estimate
from ..deploy.firmware import on_machine
from ..deploy.image import Image, build
from ..deploy.install import Folder, Target, check_pins_stay, install, write_frozen
from ..deploy.outcome import FORCED_STOP, Outcome
from ..deploy.wiring import Wiring
from ..deploy.wiring_table import wiring_table
from ..errors import InputError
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
    parser.add_argument(
        "--all-lines",
        action="store_true",
        help="keep every line number for tracebacks, even on a board with little heap",
    )
    parser.add_argument(
        "--ignore-estimate",
        action="store_true",
        help="deploy even if the rig seems too large for the board's heap or flash",
    )


def _warn(text: str) -> None:
    print("evencell: warning:", text, file=sys.stderr)


def _build(rig: Rig, args: Namespace) -> Image:
    return replace(build(rig), all_lines=args.all_lines)


def _check_fit(rig: Rig, image: Image, args: Namespace, heap_bytes: int | None = None) -> None:
    frozen = args.freeze is not None
    found = estimate(image, frozen, heap_bytes)
    # Not on stdout, which programs read.
    print("evencell:", found, file=sys.stderr)
    refusal = found.refusal()
    if refusal and not args.ignore_estimate:
        print("evencell: too large; looking for what would fit", file=sys.stderr)
        raise InputError(
            f"{rig.name}: {refusal}. {what_would_fit(rig, found, args.all_lines)} "
            "To try it anyway, add --ignore-estimate"
        )
    if refusal:
        _warn(f"this rig {refusal}")
    elif doubts := found.warnings():
        _warn("; ".join([*doubts, remedy(image, frozen)]))


def _install(image: Image, target: Target, force: bool) -> None:
    install(image, target, force)
    size = sum(map(len, image.files.values()))
    print(f"{target.name}: {len(image.files)} files, {size / 1024:.1f} KiB, verified")
    places = image.wiring.places()
    if chosen := [f"{name}={places[name]}" for name in places if name not in image.wiring.given]:
        print(fill("Default pins: " + " ".join(chosen), 100, subsequent_indent="  "), flush=True)


def _to_circuitpython(rig: Rig, wiring: Wiring, args: Namespace, outcome: Outcome) -> None:
    drive = Drive(args.device or find_drive(), outcome)
    rig = on_machine(rig, wiring, drive.machine())
    image = _build(rig, args)
    _check_fit(rig, image, args)
    if not args.force:
        check_pins_stay(image, drive)
    _install(image, drive, args.force)
    print(drive.restart())


def _to_micropython(rig: Rig, wiring: Wiring, args: Namespace, outcome: Outcome) -> None:
    with connect(args.device or find_port(), outcome) as device:
        firmware = device.firmware()
        rig = on_machine(rig, wiring, firmware.machine)
        image = _build(rig, args)
        firmware.check(device.name, image.wiring, image.files)
        _check_fit(rig, image, args, firmware.heap_bytes)
        if not args.force:
            check_pins_stay(image, device)
        _install(image, device, args.force)
        if outcome.forced_stop:
            _warn(FORCED_STOP)
        print(device.restart())


def run(args: Namespace) -> int:
    rig = load_rig(args.rig, args.set)
    image = _build(rig, args)
    wiring = image.wiring
    notes = [f"board.pins.{name}: this rig does not use it" for name in wiring.unused]
    for warning in warnings(rig.config) + notes:
        _warn(warning)
    if args.wiring:
        print(wiring_table(wiring, rig.config))
    elif args.freeze is not None:
        _check_fit(rig, image, args)
        write_frozen(image.frozen(), Folder(args.freeze))
        print(
            f"Build MicroPython with FROZEN_MANIFEST={Path(args.freeze, 'manifest.py').resolve()}"
        )
    elif args.to is not None:
        _check_fit(rig, image, args)
        _install(image, Folder(args.to), args.force)
    else:
        to_board = _to_circuitpython if wiring.port == "circuitpython" else _to_micropython
        outcome = Outcome()
        with outcome.told_on_failure():
            to_board(rig, wiring, args, outcome)
    return 0
