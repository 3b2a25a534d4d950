"""What the commands share: the arguments that name a rig, and the progress bar."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_QUIET_S = 0.7  # a shorter run shows no bar


def add_set_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one key of the rig, such as balance.stop_mv=5; may be repeated",
    )


def add_rig_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", help="a TOML file, or a name from `evencell rigs`")
    add_set_argument(parser)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. A terminal shows a bar if the run is long."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task, begun_s = bar.add_task(title, total=1), monotonic()

    def advance(share: float) -> None:
        if monotonic() - begun_s > _QUIET_S:
            bar.start()
            bar.update(task, completed=share)

    try:
        yield advance
    finally:
        bar.stop()
