"""Time to first fix with more signals, beside Richert 2005, Table 5.5 (10 km, ionosphere float)."""

import sys

import numpy as np
from scipy import stats

from benchmarks.baseline_studies import RICHERTS_RULE, RICHERTS_SIGNALS, TRIAL_S, Rate, RichertTrial
from benchmarks.checks import Check, verdict

LOCAL_HOURS = np.arange(7.0, 22.0, 1 / 3)
PUBLISHED = {
    "GPS2": "63.7 s, 2% failed, 1% wrong",
    "GPS3": "16.0 s",
    "GPS/GAL2": "4.4 s",
    "GPS/GAL3": "3.6 s",
}
RULES = {"ratio test alone, as published": RICHERTS_RULE, "default validation": {}}
# On the mean time of the trials that fix, under each rule.
LIMITS_S = dict(zip(RULES, ((115, 95, 15, 9), (160, 120, 35, 25)), strict=True))


def checks():
    results = {(rule, name): [] for rule in RULES for name in RICHERTS_SIGNALS}
    for trial in map(RichertTrial, LOCAL_HOURS):
        for (rule, name), found in results.items():
            found.append(trial.time_to_fix(RICHERTS_SIGNALS[name], **RULES[rule]))

    for rule in RULES:
        print(f"{rule}, {LOCAL_HOURS.size} trials (95% intervals)")
        means_s = []
        for name, limit_s in zip(RICHERTS_SIGNALS, LIMITS_S[rule], strict=True):
            seconds, wrong = np.array(results[rule, name]).T
            fixed_s = seconds[np.isfinite(seconds)]
            # Trials that fail would otherwise make a weak set of signals look fast.
            means_s.append(np.nan_to_num(seconds, nan=TRIAL_S).mean())
            half_s = stats.t.ppf(0.975, fixed_s.size - 1) * stats.sem(fixed_s)
            failed = Rate(seconds.size - fixed_s.size, seconds.size)
            false = Rate(int(wrong.sum()), seconds.size)
            shares = (
                f"{label} {rate.value:.0%} ({rate.interval.low:.0%} to {rate.interval.high:.0%})"
                for label, rate in (("failed", failed), ("wrong", false))
            )
            print(
                f"  {name:9}{fixed_s.mean():6.1f} ± {half_s:4.1f} s, {', '.join(shares):52}"
                f"published {PUBLISHED[name]}"
            )
            yield Check(f"{rule}, {name}: mean, s", fixed_s.mean(), at_most=limit_s)
            yield Check("  wrong fixes", false.count, at_most=5 if RULES[rule] else 0)
        yield Check("  steps at which the time rises", np.sum(np.diff(means_s) > 0), at_most=0)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
