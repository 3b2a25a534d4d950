"""A simulation's rows as numpy arrays."""

from array import array
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import NDArray

from .loop import Row

_PACK_COLUMNS = 6
_CELL_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Series:
    """A row for each whole second. Every value is the true one, except `soc_pct`."""

    time_s: NDArray[np.float64]
    current_a: NDArray[np.float64]  # positive charges
    charge_enable: NDArray[np.bool_]
    discharge_enable: NDArray[np.bool_]
    balancing: NDArray[np.bool_]  # true through measuring pauses too
    soc_pct: NDArray[np.float64]  # the controller's estimate; NaN while it has none
    # These have a column for each cell.
    cell_v: NDArray[np.float64]
    ocv_v: NDArray[np.float64]
    cell_soc_pct: NDArray[np.float64]
    balance_a: NDArray[np.float64]  # the mean over the second before


class Recorder:
    """Keeps rows as packed numbers, which take a quarter of the memory of lists."""

    def __init__(self, cells: int) -> None:
        self._columns = _PACK_COLUMNS + _CELL_COLUMNS * cells
        self._values = array("d")

    def add(self, row: Row) -> None:
        soc_pct = nan if row.soc_pct is None else row.soc_pct
        flags = row.charge_enable, row.discharge_enable, row.balancing
        self._values.extend((row.time_s, row.current_a, *flags, soc_pct))
        self._values.extend(row.cell_v + row.ocv_v + row.cell_soc_pct + row.balance_a)

    def series(self) -> Series:
        table = np.array(self._values).reshape(-1, self._columns)
        time_s, current_a, charge, discharge, balancing, soc_pct = table[:, :_PACK_COLUMNS].T
        cell_v, ocv_v, cell_soc_pct, balance_a = np.hsplit(table[:, _PACK_COLUMNS:], _CELL_COLUMNS)
        return Series(
            time_s=time_s,
            current_a=current_a,
            charge_enable=charge > 0,
            discharge_enable=discharge > 0,
            balancing=balancing > 0,
            soc_pct=soc_pct,
            cell_v=cell_v,
            ocv_v=ocv_v,
            cell_soc_pct=cell_soc_pct,
            balance_a=balance_a,
        )
