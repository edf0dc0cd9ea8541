"""Wrong fixes without and with a known length, beside Jurkowski 2010, section 6.1."""

import sys

import numpy as np

from benchmarks.baseline_studies import seven_satellite_skies, wrong_fixes
from benchmarks.checks import Check, verdict
from gnsscore.baseline.length import Length
from gnsscore.simulate.theses import FROZEN_MULTIPATH

TRIALS = 100_000
HOPELESS_TRIALS = 2_000
# His μ = 1 on each of four epochs is σ = 0.5 m on their one vector.
SOFT_SIGMA_M = 0.5


def checks():
    skies = seven_satellite_skies(4, 20.0)
    slow = seven_satellite_skies(4, 200.0)
    true_m = float(np.linalg.norm(skies[0].vector_m))
    tight, soft = Length(true_m), Length(true_m, SOFT_SIGMA_M)
    tight_off, soft_off = Length(true_m - 1), Length(true_m - 1, SOFT_SIGMA_M)
    rates = {}

    def study(name, published, skies, trials=TRIALS, **options):
        rates[name] = wrong_fixes(skies, trials, **options)
        print(f"{name:46}{rates[name]!s:34}{published}", flush=True)

    print(f"{'':46}{'wrong fixes (95% interval)':34}published")
    study("5 epochs at 20 s, no length", "5e-2", seven_satellite_skies(5, 20.0))
    study("4 epochs at 20 s, no length", "", skies)
    study("  tight", "about 100 times fewer", skies, length=tight)
    study("  soft", "between the two", skies, length=soft)
    study("  soft, 1 m wrong", "", skies, length=soft_off)
    study("  tight, 1 m wrong", "", skies, HOPELESS_TRIALS, length=tight_off)
    study("4 epochs at 200 s, no length", "above 1e-3", slow)
    study("  soft, 1 m wrong, 200 s", "1e-4", slow, length=soft_off)
    study("  tight, 1 m wrong, 200 s", "useless", slow, HOPELESS_TRIALS, length=tight_off)
    for name, multipath in FROZEN_MULTIPATH.items():
        study(f"4 epochs at 20 s, {name}, no length", "", skies, 10_000, multipath=multipath)
        study(f"  tight, {name}", "", skies, 10_000, multipath=multipath, length=tight)

    free, held = rates["4 epochs at 20 s, no length"], rates["  tight"]
    low, high = free.interval.low / held.interval.high, free.interval.high / held.interval.low
    gain = free.value / held.value
    print(f"The tight constraint gains {gain:.0f} times ({low:.0f} to {high:.0f}).")
    each = TRIALS // len(skies)
    counts = [[wrong_fixes([sky], each, length).count for length in (None, tight)] for sky in skies]
    print(f"Sky by sky, of {each}:", ", ".join(f"{free} to {held}" for free, held in counts))
    yield Check("times fewer wrong fixes with the tight length", gain, at_least=40, aim=100)
    for name, limit in (
        ("5 epochs at 20 s, no length", 0.07),
        ("4 epochs at 20 s, no length", 0.14),
        ("  tight", 0.0033),
        ("  soft", 0.042),
        ("4 epochs at 200 s, no length", 2e-4),
        ("  soft, 1 m wrong, 200 s", 2e-4),
    ):
        yield Check(f"share of wrong fixes: {name}", rates[name].value, at_most=limit)
    soft_over_free = rates["  soft, 1 m wrong"].interval.high / free.interval.low
    yield Check("1 m wrong: soft over no length", soft_over_free, at_most=1)
    yield Check("1 m wrong: tight", rates["  tight, 1 m wrong"].interval.low, at_least=0.5)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
