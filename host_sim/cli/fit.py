"""`evencell fit`."""

import json
import sys
import tomllib
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from evencell.cells.presets import PRESETS

from ..errors import InputError
from ..output import refuse_overwriting, replacing
from ..rig import load_rig


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("slow", metavar="SLOW", help="log of one cell's discharge, full to empty, at C/5 or slower")
    add("tests", metavar="TEST", nargs="+", help="logs of pulse or drive tests of the same cell")
    add("--charge", metavar="LOG", help="a slow charge, empty to full, which gives the hysteresis")
    add("--chemistry", type=str.lower, choices=PRESETS, help="for the limits; else the nearest")
    add("--start-pct", type=float, metavar="PCT", help="charge at each TEST's start, if not rested")
    add(
        "--columns",
        action="append",
        default=[],
        metavar="ROLE=NAME:UNIT,...",
        help="as for replay, such as time=Zeit:s,current=I:-mA,cells=U:mV",
    )
    add("--out", metavar="F.toml", help="write the rig here, and not to standard output")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="F.png", help="draw the model over each test")


def run(args: Namespace) -> int:
    from ..fit import report
    from ..fit.model import fit
    from ..fit.records import read_record, read_records
    from ..plots import check_plot_name

    if args.start_pct is not None and not 0 <= args.start_pct <= 100:
        raise InputError(f"--start-pct: {args.start_pct:g} is out of range; give 0 to 100")
    refuse_overwriting([args.slow, args.charge, *args.tests], [args.out, args.plot])
    if args.plot:
        check_plot_name(args.plot)
    columns = ",".join(args.columns)
    with ExitStack() as stack:
        out, plot = (
            path and stack.enter_context(replacing(path)) for path in (args.out, args.plot)
        )
        found = fit(
            read_record(args.slow, columns),
            read_records(args.tests, columns),
            read_record(args.charge, columns) if args.charge else None,
            args.start_pct,
        )
        chemistry = args.chemistry or report.nearest_chemistry(found)
        usual_mv = PRESETS[chemistry]["pack.hysteresis_mv"]
        if usual_mv and not args.charge:
            # Without a slow charge, the curve is the discharge branch of the hysteresis.
            found.pack["curve_mv"] = [mv + usual_mv for mv in found.pack["curve_mv"]]
            found.pack["hysteresis_mv"] = usual_mv
            warning = f"no --charge, so the {chemistry} preset's hysteresis is assumed"
            print("evencell: warning:", warning, file=sys.stderr)
        text = report.rig_text(found, chemistry)
        try:
            load_rig(tomllib.loads(text))
        except InputError as error:
            problem = str(error).removeprefix("rig: ").partition(";")[0]
            raise InputError(f"{args.slow}: the fitted {problem}; check the logs' units") from None
        if out:
            out.write_text(text)
        if plot:
            report.save_plot(found, plot)
    if args.json:
        pack = {"chemistry": chemistry, **found.pack}
        print(json.dumps({"pack": pack, "errors": report.errors(found)}))
    elif args.out:
        print(f"Wrote {args.out}: {chemistry}, {found.pack['capacity_mah']} mAh")
        print(report.error_table(found))
    else:
        print(text, end="")
        print(report.error_table(found), file=sys.stderr)
    return 0
