"""Hold the estimator against the plant."""

from support.runs import loop


def pack(kind="bleed", *rig, **keys):
    """A closed loop at one tick a second, and its estimator."""
    run = loop(kind, *rig, **{"control__tick_ms": 1000, **keys})
    run.on_row.clear()
    return run, run.controller.parts["estimator"]


def errors_pct(run):
    estimates = run.controller.parts["estimator"].cell_ppm
    return [
        abs(ppm / 1e4 - 100 * soc) for ppm, soc in zip(estimates, run.plant.cells.soc, strict=True)
    ]


def covered(run):
    estimator = run.controller.parts["estimator"]
    return all(pct <= estimator.cell_error_ppm(i) / 1e4 for i, pct in enumerate(errors_pct(run)))


def to_the_end(run, amps):
    """Carry this current until a cell is near its limit; return the mAh that passed."""
    config, begun_s = run.rig.config, run.time_s
    low_v, high_v = config["limits.cell_low_mv"] / 1000 + 0.05, config["pack.full_mv"] / 1000 - 0.02
    run.plant.demand(amps)
    while True:
        run.advance(4)
        run.plant.solve()
        assert run.plant.pack_a, run.controller.faults()
        if min(run.plant.terminal_v) < low_v if amps < 0 else max(run.plant.terminal_v) > high_v:
            run.plant.demand(0)
            return abs(amps) * (run.time_s - begun_s) / 3.6
