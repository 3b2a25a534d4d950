"""The command `drive`. It raises ValueError for what the circuit cannot do."""

from ..settings.check import number
from .manual_drive import IMBALANCE_PPM, ManualDrive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..controller import Controller
    from ..equalizers.families.circuit import Circuit
    from ..settings.check import Config


class Bench:
    def __init__(self, bench: "Any") -> None:
        self._bench = bench

    def drive(
        self,
        cell: "int | None" = None,
        link: "int | None" = None,
        pct: "int | None" = None,
        hz: "int | None" = None,
        duty_pct: "int | None" = None,
        seconds: float = 10,
    ) -> None:
        """Run one transfer. A positive `pct` feeds the cell, or moves charge up the link."""
        bench = self._bench
        controller = bench.app.controller
        config = controller.config
        needs = config, controller.readings, controller.equalizer
        hz_or_duty = hz is not None or duty_pct is not None
        drive: ManualDrive
        if config["equalizer.kind"] == "wave-trap" and hz_or_duty and link is pct is None:
            from .trap_drive import TrapDrive

            drive = TrapDrive(*needs)
            drive.tune(cell, hz, duty_pct)
        else:
            drive = ManualDrive(*needs)
            _aim(drive, controller, cell, link, pct)
            _tune(drive.settings, config, hz, duty_pct)
        drive.left_ms = round(1000 * number("seconds", seconds, 0.1, 600.0))
        with bench.app:
            bench.take_equalizer()
            try:
                _check_offered(drive, controller.equalizer)
            finally:
                controller.balancer.release()
            bench.override = controller.balancer.override = drive
        print("driving for", seconds, "s; auto() ends it")


def _aim(
    drive: ManualDrive,
    controller: "Controller",
    cell: "int | None",
    link: "int | None",
    pct: "int | None",
) -> None:
    equalizer, cell_mv = controller.equalizer, controller.readings.cell_mv
    cells = equalizer.cells
    # Group A gives to group B, unless the direction is negative.
    a, a_end, b, b_end = 0, 1, 0, cells
    if cell is not None and link is None:
        drive.cell = a = number("cell", cell, 1, cells) - 1
        a_end = a + 1
    elif link is not None and cell is None:
        drive.link = link = number("link", link, 1, len(equalizer.wanted)) - 1
        a, a_end, b, b_end = equalizer.groups[4 * link : 4 * link + 4]
        if b == b_end or (b <= a < b_end and a_end - a == 1):
            raise ValueError("this equalizer has no such link")
    elif cell is None and equalizer.groups[1] - equalizer.groups[0] == cells:
        drive.link = 0
    else:
        raise ValueError("give a cell or a link")
    # The made-up pack: group A is above the mean and group B below it.
    drive.offsets_ppm = [
        ((a <= i < a_end) * (b_end - b) - (b <= i < b_end) * (a_end - a)) * IMBALANCE_PPM // cells
        for i in range(cells)
    ]
    downhill = sum(cell_mv[a:a_end]) * (b_end - b) >= sum(cell_mv[b:b_end]) * (a_end - a)
    drive.direction = 1 if downhill else -1
    if pct is not None:
        pct = number("pct", pct, -100, 100)
        drive.settings["balance.current_pct"] = abs(pct)
        drive.direction = 1 if (pct > 0) == (cell is None) else -1


def _tune(settings: "Config", config: "Config", hz: "int | None", duty_pct: "int | None") -> None:
    """Set the frequency or duty, but only in the direction that stresses the circuit less.

    Its components were chosen for the rig's values.
    """
    usual_hz, usual_pct = config.get("equalizer.frequency_hz"), config.get("equalizer.duty_pct")
    if duty_pct is not None:
        if not usual_pct:
            raise ValueError("this equalizer has no duty to set")
        settings["equalizer.duty_pct"] = duty_pct = number("duty_pct", duty_pct, 5, usual_pct)
    if hz is not None:
        # A resonant circuit switches at zero current only at its own frequency.
        if not usual_hz or config["equalizer.kind"] == "lc-network":
            raise ValueError("this equalizer has no frequency to set")
        low_hz, high_hz = 4000, usual_hz
        if usual_pct:
            # A longer pulse than the rig's would saturate the cores.
            low_hz = max(low_hz, -(-usual_hz * (duty_pct or usual_pct) // usual_pct))
            high_hz = 250_000
        settings["equalizer.frequency_hz"] = number("hz", hz, low_hz, high_hz)


def _check_offered(drive: ManualDrive, equalizer: "Circuit") -> None:
    """Try the drive's plan on the equalizer, which no tick may use meanwhile."""
    pct = drive.settings.get("balance.current_pct")
    found = drive.plan()
    if not found and pct is None and not equalizer.refusal.cause:
        drive.direction = -drive.direction
        found = drive.plan()
    if not found:
        reason = equalizer.refusal
        raise ValueError("refused: %s" % (reason if reason.cause else "no such transfer now"))
    min_pct = -(-equalizer.min_permille // 10)
    if pct is not None and pct < min_pct:
        raise ValueError("pct: the least that this equalizer runs at is %d" % min_pct)
