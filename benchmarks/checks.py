"""What every study and benchmark ends with: its figures, each against a limit and maybe an aim."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A figure. Its limits guard against a regression; its aim is only reported.

    A limit is the target where the product meets that, and else a margin beyond today's figure.
    With two limits, the aim is a pair too. A figure that is NaN fails.
    """

    name: str
    value: float
    at_most: float = math.inf
    at_least: float = -math.inf
    aim: float | tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if math.isinf(self.at_most) and math.isinf(self.at_least):
            raise ValueError(f"{self.name} has no limit, so it could never fail")

    @property
    def passes(self) -> bool:
        return bool(self.at_least <= self.value <= self.at_most)

    @property
    def aim_range(self) -> tuple[float, float] | None:
        if self.aim is None or isinstance(self.aim, tuple):
            return self.aim
        return (self.aim, math.inf) if math.isinf(self.at_most) else (-math.inf, self.aim)

    def __str__(self) -> str:
        aim = self.aim_range
        missed = aim is not None and not aim[0] <= self.value <= aim[1]
        outcome = "FAILED" if not self.passes else "aim missed" if missed else ""
        limits = f"{_range(self.at_least, self.at_most):14}{_range(*aim) if aim else '':14}"
        return f"{self.name:68}{self.value:9.4g}  {limits}{outcome}".rstrip()


def _range(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"≤ {high:g}" if math.isinf(low) else f"≥ {low:g}"
    return f"{low:g} to {high:g}"


def verdict(checks: Iterable[Check]) -> int:
    """Print the figures, and return the exit status: 1 if one fails, or if there is none."""
    checks = list(checks)
    print(f"\n{'':68}{'measured':>9}  {'limit':14}aim", *checks, sep="\n")
    return int(not checks or not all(check.passes for check in checks))
