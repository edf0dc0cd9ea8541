"""Time to first fix with more signals, beside Richert 2005, Table 5.5 (10 km, ionosphere float)."""

import sys

import numpy as np
from scipy import stats

from benchmarks.baseline_studies import RICHERTS_RULE, RICHERTS_SIGNALS, TRIAL_S, Rate, RichertTrial

LOCAL_HOURS = np.arange(7.0, 22.0, 1 / 3)
PUBLISHED = {
    "GPS2": "63.7 s, 2% failed, 1% wrong",
    "GPS3": "16.0 s",
    "GPS/GAL2": "4.4 s",
    "GPS/GAL3": "3.6 s",
}
RULES = {"ratio test alone, as published": RICHERTS_RULE, "default validation": {}}


def main() -> int:
    results = {(rule, name): [] for rule in RULES for name in RICHERTS_SIGNALS}
    for trial in map(RichertTrial, LOCAL_HOURS):
        for (rule, name), found in results.items():
            found.append(trial.time_to_fix(RICHERTS_SIGNALS[name], **RULES[rule]))

    passed = True
    for rule in RULES:
        print(f"{rule}, {LOCAL_HOURS.size} trials (95% intervals)")
        means_s = []
        for name in RICHERTS_SIGNALS:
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
            passed &= rule != "default validation" or false.count == 0
        passed &= means_s[0] > means_s[1] > means_s[2] >= means_s[3]
    print("ok" if passed else "MISS", "the time falls at each step; no validated fix is wrong")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
