"""`evencell trace`."""

import sys
from argparse import ArgumentParser, Namespace

from ..deploy.image import build
from ..deploy.tracebacks import explain
from ..rig import load_rig
from .common import add_rig_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_rig_arguments(parser)
    parser.add_argument(
        "text",
        nargs="?",
        metavar="TEXT",
        help="a traceback or a tick_error; by default it is read from standard input",
    )


def run(args: Namespace) -> int:
    image = build(load_rig(args.rig, args.set))
    if args.text is None and sys.stdin.isatty():
        print("Paste the traceback, then press Ctrl-D (Ctrl-Z on Windows).", file=sys.stderr)
    print(explain(image, sys.stdin.read() if args.text is None else args.text).rstrip())
    return 0
