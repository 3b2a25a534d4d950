"""Check the sign of a log's current against its voltages: charging raises them."""

_STEP_V, _DRIFT_V, _LEAP_V = 0.005, 0.05, 0.1
_STEADY = 0.3


def _shared_v(before: tuple[float, ...], after: tuple[float, ...]) -> float:
    """The part of the voltage change that all cells have in common."""
    changes = [b - a for a, b in zip(before, after, strict=True)]
    return max(0.0, min(changes)) + min(0.0, max(changes))


class SignCheck:
    """Collects evidence for and against the sign.

    Each step in the current, and each period of steady current, is a vote whose weight is the
    current times the voltage change.
    """

    def __init__(self) -> None:
        self._for_w = self._against_w = self._drift_against_w = 0.0
        self._least_a = self._most_a = 0.0
        self._last_a = self._from_a = 0.0
        self._last_v: tuple[float, ...] = ()
        self._from_v: tuple[float, ...] = ()

    def add(self, current_a: float, cell_v: tuple[float, ...]) -> None:
        self._least_a, self._most_a = min(self._least_a, current_a), max(self._most_a, current_a)
        step_a = current_a - self._last_a
        if not self._last_v:
            self._from_a, self._from_v = current_a, cell_v
        elif (
            abs(current_a - self._from_a) > _STEADY * abs(self._from_a)
            or abs(cell_v[0] - self._last_v[0]) > _LEAP_V
        ):
            self._end_stretch()
            if abs(step_a) > _STEADY * abs(self._last_a):
                self._vote(step_a, _shared_v(self._last_v, cell_v), _STEP_V)
            self._from_a, self._from_v = current_a, cell_v
        self._last_a, self._last_v = current_a, cell_v

    def _vote(self, current_a: float, change_v: float, least_v: float) -> float:
        vote_w = current_a * change_v if abs(change_v) >= least_v else 0.0
        self._for_w += max(0.0, vote_w)
        self._against_w += max(0.0, -vote_w)
        return vote_w

    def _end_stretch(self) -> None:
        if self._from_v is not self._last_v:
            vote_w = self._vote(self._from_a, _shared_v(self._from_v, self._last_v), _DRIFT_V)
            self._drift_against_w += max(0.0, -vote_w)
            self._from_v = self._last_v

    def verdict(self) -> str:
        """One of "right", "reversed", "unsigned" and "unproven"."""
        self._end_stretch()
        peak_a = max(self._most_a, -self._least_a)
        if not peak_a:
            return "right"
        if self._for_w + self._against_w < _STEP_V * peak_a or peak_a < 1e-3:
            return "unproven"
        if self._against_w > 5 * self._for_w:
            return "reversed"
        one_way = min(self._most_a, -self._least_a) < 0.01 * peak_a
        if one_way and 5 * self._drift_against_w > self._for_w:
            return "unsigned"
        return "right" if self._for_w > 2 * self._against_w else "unproven"
