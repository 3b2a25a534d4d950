"""Turn a logger's clock into one that starts at zero and only rises."""

import math
from collections import deque

_NUDGE_S = 1e-6
_RETURN_ROWS = 100


class Clock:
    def __init__(self) -> None:
        self.time_s = -1.0
        self._raw_s = self._start_s = 0.0  # the last trusted reading, and the reading at time 0
        self._steps_s: deque[float] = deque(maxlen=3)
        self._before_jump = (0.0, 0.0)
        self._rows_to_return = 0
        self._usual_s = 0.0

    @property
    def usual_s(self) -> float:
        """The longest interval that the logger kept for three rows in succession."""
        return self._usual_s or min(self._steps_s, default=math.inf)

    def place(self, raw_s: float, next_s: float | None) -> str:
        """Move `time_s` on to this row. Return "repeat", "jump", or "" if the time was good."""
        if self.time_s < 0:
            self.time_s, self._raw_s, self._start_s = 0.0, raw_s, raw_s
            return ""
        last_s, repair = self._raw_s, ""
        step_s = min(self._steps_s, default=1.0)
        if next_s is not None and last_s <= next_s and not last_s <= raw_s <= next_s:
            # The rows on both sides agree, so only this one is wrong.
            step_s = min(step_s, (next_s - last_s) / 2)
            self.time_s += max(_NUDGE_S, step_s)
            return "jump"
        if raw_s < last_s:
            # The clock was reset or set back: carry on one interval later.
            self._before_jump, self._rows_to_return = (last_s, self._start_s), _RETURN_ROWS
            self._start_s = raw_s - self.time_s - step_s
            repair = "jump"
        elif raw_s == last_s:
            repair = "repeat"
        elif self._rows_to_return and self._returns(raw_s, step_s):
            self._start_s, self._rows_to_return = self._before_jump[1], 0
        else:
            self._steps_s.append(raw_s - last_s)
            if len(self._steps_s) == 3:
                self._usual_s = max(self._usual_s, min(self._steps_s))
        self._rows_to_return = max(0, self._rows_to_return - 1)
        self._raw_s = raw_s
        self.time_s = max(round(raw_s - self._start_s, 6), self.time_s + _NUDGE_S)
        return repair

    def _returns(self, raw_s: float, step_s: float) -> bool:
        """Whether the clock jumps forward to where it was before a few wrong rows."""
        leap_s = raw_s - self._raw_s
        return leap_s > 5 * step_s and 0 <= raw_s - self._before_jump[0] < leap_s / 2
