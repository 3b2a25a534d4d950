"""Write a simulation's rows as CSV, as they come."""

from typing import TextIO

from .loop import Row

_PACK = ["time_s", "current_a", "charge_enable", "discharge_enable", "balancing", "soc_pct"]


class Trace:
    def __init__(self, file: TextIO, cells: int) -> None:
        self._file = file
        names = [
            f"cell{i + 1}_{name}" for name in ("v", "soc_pct", "balance_a") for i in range(cells)
        ]
        file.write(",".join(_PACK + names) + "\n")
        self._cells = ",".join(["{:.4f}"] * 2 * cells + ["{:z.6f}"] * cells) + "\n"

    def add(self, row: Row) -> None:
        soc_pct = "" if row.soc_pct is None else f"{row.soc_pct:.4f}"
        self._file.write(
            f"{row.time_s},{row.current_a:z.4f},{row.charge_enable},{row.discharge_enable},"
            f"{row.balancing},{soc_pct},"
            + self._cells.format(*row.cell_v, *row.cell_soc_pct, *row.balance_a)
        )
