"""Tick the controller through a log. The log goes on whatever the controller decides."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple, cast

from evencell.controller import Controller
from evencell.hal import Hal
from evencell.protection.reason import Reason
from evencell.sensors.plausibility import impossible_mv, open_tap

from ..errors import InputError
from ..logs import Log, Sample
from ..simulation.loop import Event
from .findings import ChargeCount, WeakestCell
from .hal import LogHal

MOST_EVENTS = 10_000
_FASTEST_C = 100  # a C-rate that no cell can sustain
_PROGRESS_ROWS = 256


class Row(NamedTuple):
    """The state at one whole second."""

    time_s: int
    sample: Sample
    charge_enable: int
    discharge_enable: int
    soc_pct: float | None
    doubt_pct: float | None


class Replay:
    def __init__(self, log: Log, config: dict[str, Any]) -> None:
        self.log, self.config = log, config
        self._hal = LogHal()
        self.controller = Controller(cast(Hal, self._hal), config)
        self.controller.protection.on_event = self._event
        self._estimator: Any = self.controller.parts.get("estimator")
        self.on_row: list[Callable[[Row], None]] = []
        self.events: list[Event] = []
        self.charge, self.weakest = ChargeCount(), WeakestCell(log.rows)
        self._events_lost = 0
        self._now_ms = self._row_s = 0  # on the log's clock, which runs through gaps
        self._first_soc_pct: float | None = None

    def _event(self, reason: Reason, active: bool) -> None:
        if len(self.events) == MOST_EVENTS:
            self._events_lost += 1
            return
        cell, detail = reason.cell or None, reason.detail
        if reason.cause.endswith(("_hot", "_cold")) or reason.cause == "thermistor_failed":
            cell, detail = None, f"sensor {cell}"  # a log does not say which cell it is on
        facts = cell, reason.value, reason.limit, detail
        self.events.append(Event(self._now_ms / 1000, reason.cause, active, *facts))

    def _estimate_pct(self) -> tuple[float | None, float | None]:
        soc_ppm = self.controller.soc_ppm()
        if soc_ppm < 0:
            return None, None
        return soc_ppm / 1e4, self._estimator.error_ppm / 1e4 if self._estimator else None

    def _tick(self, now_ms: int, sample: Sample) -> None:
        self._hal.now_ms += now_ms - self._now_ms
        self._now_ms = now_ms
        if sample.balancing:
            self.controller.balancer.reset()  # the logged equalizer would look like a leak
        self.controller.tick()
        if self._first_soc_pct is None:
            self._first_soc_pct = self._estimate_pct()[0]

    def _report(self, before_ms: int, sample: Sample) -> None:
        pins = self._hal.pins
        while self.on_row and 1000 * self._row_s < before_ms:
            enables = pins["charge_enable"].level, pins["discharge_enable"].level
            row = Row(self._row_s, sample, *enables, *self._estimate_pct())
            for listener in self.on_row:
                listener(row)
            self._row_s += 1

    def _hold(self, sample: Sample, until_ms: int) -> None:
        """Keep ticking on one row's readings until the next row is due."""
        tick_ms = self.config["control.tick_ms"]
        # A tick applies its current to the time since the tick before. So a row gets extra ticks
        # for the whole of its interval or none at all. Otherwise, jitter in the logger's timing
        # would decide which row's current is counted.
        if 2 * (until_ms - self._now_ms) > 3 * tick_ms:
            for now_ms in (*range(self._now_ms + tick_ms, until_ms - 1, tick_ms), until_ms - 1):
                self._report(now_ms, sample)
                self._tick(now_ms, sample)
        self._report(until_ms, sample)

    def _skip(self, sample: Sample, until_ms: int) -> None:
        """Pass a gap in the log. The controller's clock stops, and its estimate starts again."""
        self._report(self._now_ms + 1, sample)
        self._now_ms, self._row_s = until_ms, -(-until_ms // 1000)
        self.controller.balancer.reset()
        if self._estimator:
            self._estimator.forget()

    def run(self, progress: Callable[[float], None] | None = None) -> None:
        rest_a, last = self.controller.model.rest_ma / 1000, None
        for n, sample in enumerate(self.log):
            now_ms = round(1000 * sample.time_s)
            if last:
                (self._skip if sample.gap else self._hold)(last, now_ms)
            self._hal.show(sample)
            self._tick(now_ms, sample)
            self.charge.add(sample)
            doubted = self.controller.protection.distrusts_cells() or self._in_doubt()
            self.weakest.add(sample, 2 if doubted else int(sample.current_a > rest_a))
            if progress and not n % _PROGRESS_ROWS:
                progress(sample.time_s / max(1, self.log.duration_s))
            last = sample
        if last:
            self._report(self._now_ms + 1, last)
        self._check_rate()

    def _in_doubt(self) -> bool:
        readings = self.controller.readings
        return open_tap(readings, self.config) >= 0 or impossible_mv(readings, self.config) > 0

    def _check_rate(self) -> None:
        mean_ma = 3.6e6 * self.charge.through_ah / max(1, self.log.duration_s)
        rate_c = mean_ma / self.config["pack.capacity_mah"]
        if rate_c > _FASTEST_C and self.config["pack.chemistry"] != "capacitor":
            raise InputError(
                f"{self.log.path}: its mean current is {rate_c:.0f} times the capacity an hour; "
                "check pack.capacity_mah, or give --columns current=:mA if it is in milliamps"
            )

    def warnings(self) -> list[str]:
        log, found = self.log, []
        if not log.has_current:
            found.append("no current, so no charge is counted and no current limit is checked")
        if not log.sensors:
            found.append("no cell temperature, so no temperature limit is checked")
        swing_mah = 1000 * (self.charge.most_ah - self.charge.least_ah)
        if swing_mah > 1.3 * self.config["pack.capacity_mah"]:
            found.append(
                f"the charge swings by {swing_mah:.0f} mAh, more than the cells hold; "
                "check pack.capacity_mah and the units of time and current"
            )
        if self._events_lost:
            found.append(f"{self._events_lost} events after the first {MOST_EVENTS} are not listed")
        return log.warnings() + [f"{log.path}: {text}" for text in found]

    def as_dict(self) -> dict[str, Any]:
        """The fields of `evencell replay --json`."""
        log, charge, estimator = self.log, self.charge, self._estimator
        soc_pct, doubt_pct = self._estimate_pct()
        counted_ah = charge.counted_ah
        return {
            "format": log.format,
            "rows": log.rows,
            "cells": log.cells,
            "duration_s": log.duration_s,
            "net_charge_mah": round(1000 * charge.net_ah, 3) if log.has_current else None,
            "logger_charge_mah": None if counted_ah is None else round(1000 * counted_ah, 3),
            "weakest_cell": self.weakest.cell,
            "weakest_margin_mv": self.weakest.margin_mv,
            "initial_soc_pct": self._first_soc_pct,
            "final_soc_pct": soc_pct,
            "final_soc_doubt_pct": doubt_pct,
            "final_cell_soc_pct": (
                [ppm / 1e4 for ppm in estimator.cell_ppm] if doubt_pct is not None else None
            ),
            "events": [asdict(event) for event in self.events],
        }
