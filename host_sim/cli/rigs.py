"""`evencell rigs`."""

from argparse import ArgumentParser, Namespace

from ..errors import InputError
from ..rig import shipped_rigs, suggestion


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="print this rig")


def run(args: Namespace) -> int:
    rigs = shipped_rigs()
    if args.name is None:
        for name, path in rigs.items():
            # A shipped rig's first line says what it is.
            print(f"{name:<20}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return 0
    name = args.name.lower().replace("_", "-").removesuffix(".toml")
    if name not in rigs:
        fix = suggestion(name, rigs) or "`evencell rigs` lists them"
        raise InputError(f"{args.name}: no such shipped rig; {fix}")
    print(rigs[name].read_text("utf-8"), end="")
    return 0
