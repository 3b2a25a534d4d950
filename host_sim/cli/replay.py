"""`evencell replay`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from ..errors import InputError
from ..logs import open_log
from ..output import refuse_overwriting, replacing
from ..plots import check_plot_name
from ..replay.report import Trace, summary
from ..replay.run import Replay
from ..replay.settings import replay_config
from .common import add_set_argument, progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "log",
        metavar="LOG",
        help="CSV, Bitrode, iCharger, Battery Data Format, diyBMS, or evencell's trace or telemetry",
    )
    parser.add_argument(
        "--rig", help="take the cells and limits from this; or set pack.chemistry and capacity_mah"
    )
    add_set_argument(parser)
    parser.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="ROLE=NAME:UNIT,...",
        help="for any other table, as in time=Zeit:s,current=I:-mA,cells=U1..U4:mV,temperature=T:C; "
        "a name may be a number from 1, and - marks a current that is positive in discharge",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--trace", metavar="F.csv", help="write a row a second")
    parser.add_argument("--plot", metavar="F.png", help="draw the log and the estimate")


def run(args: Namespace) -> int:
    refuse_overwriting([args.log, args.rig], [args.trace, args.plot])
    if args.plot:
        check_plot_name(args.plot)
    log = open_log(args.log, ",".join(args.columns))
    if not log.cells:
        raise InputError(
            f"{args.log}: no cell voltages; name them cell1_v, cell2_v, ..., "
            "or give --columns cells=NAME+NAME:V"
        )
    config, warnings = replay_config(log, args.rig, args.set)
    replay = Replay(log, config)
    with ExitStack() as stack:
        if args.trace:
            file = stack.enter_context(
                stack.enter_context(replacing(args.trace)).open("w", newline="")
            )
            replay.on_row.append(Trace(file, log).add)
        if args.plot:
            from ..replay.plot import Plot

            plot, plot_path = Plot(replay), stack.enter_context(replacing(args.plot))
            replay.on_row.append(plot.add)
        replay.run(stack.enter_context(progress_bar("Replaying")))
        if args.plot:
            plot.save(plot_path)
    warnings += replay.warnings()
    for warning in warnings:
        print("evencell: warning:", warning, file=sys.stderr)
    print(json.dumps(replay.as_dict() | {"warnings": warnings}) if args.json else summary(replay))
    return 0
