"""How far a run is, and how long the rest will take."""

from collections.abc import Mapping
from datetime import date

_LEAST_SHARE_LEFT = 0.1


class RunProgress:
    """Weighs each step by its expected CPU time, and takes the pace from the steps that are done.

    Days that are not yet planned are expected to be like those since the first that needed work.
    Times are readings of one clock, in seconds.
    """

    def __init__(self, day_count: int) -> None:
        self._day_count = day_count
        self._steps: dict[date, Mapping[str, float]] = {}
        self._done: dict[date, float] = {}
        self._finished_days, self._finished_work = 0, 0.0
        self._days_since_first_work = 0
        self._began_s: float | None = None
        self._advanced_s = 0.0

    def plan(self, day: date, steps: Mapping[str, float]) -> None:
        """A day is about to begin, with these steps in this order."""
        self._steps[day], self._done[day] = steps, 0.0
        self._days_since_first_work += 1

    def advance(self, day: date, step: str, share: float, now_s: float) -> None:
        """A share of a step is done, and all steps before it."""
        self._began_s = now_s if self._began_s is None else self._began_s
        steps = self._steps.get(day, {})
        if step in steps:
            before = list(steps.values())[: list(steps).index(step)]
            self._done[day], self._advanced_s = sum(before) + share * steps[step], now_s

    def finish(self, day: date, now_s: float) -> None:
        self._finished_days += 1
        if day in self._steps:
            self._finished_work += sum(self._steps.pop(day).values())
            self._advanced_s = now_s
            del self._done[day]
        elif self._days_since_first_work:
            self._days_since_first_work += 1

    @property
    def days_done(self) -> float:
        shares = (done / sum(self._steps[day].values()) for day, done in self._done.items())
        return self._finished_days + sum(shares)

    def left_s(self, now_s: float) -> float | None:
        """Return the time left, or None until some work is done. It runs down within a step."""
        done = self._finished_work + sum(self._done.values())
        if not done or self._began_s is None:
            return None
        planned = self._finished_work + sum(sum(steps.values()) for steps in self._steps.values())
        unplanned_days = self._day_count - self._finished_days - len(self._steps)
        total = planned * (1 + unplanned_days / self._days_since_first_work)
        expected_s = (self._advanced_s - self._began_s) * (total - done) / done
        return max(expected_s - (now_s - self._advanced_s), _LEAST_SHARE_LEFT * expected_s)


def duration_text(seconds: float) -> str:
    """Round a time as far as an estimate deserves."""
    for unit, unit_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.0f} {unit}"
    return f"{max(round(seconds / 5), 1) * 5} s"
