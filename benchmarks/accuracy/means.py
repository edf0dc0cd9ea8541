"""The five-day solution of europe-2010: against the IGS, read by gnssanalysis, and its σ."""

import sys
import tempfile
import warnings

import numpy as np
from gnssanalysis.gn_io.bia import read_bia

import gnssbias as gb
from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.means.average import REPEATING_SHARE
from tests.support.data import DATA
from tests.support.real_networks import EXCLUDED, days

NETWORK = "europe-2010"
FOLDER = DATA / "networks" / NETWORK
HALVES = ("GOPE,GRAS,PTBB", "ONSA,POTS")
PAIR = "C1W-C2W"


def solve(stations=None):
    inputs = FOLDER / "obs", FOLDER / "products"
    return [gb.estimate(*inputs, day=day, stations=stations, only="dcb") for day in days(NETWORK)]


def compared(solutions, mean):
    comparison = gb.compare(solutions, FOLDER / "reference", exclude=EXCLUDED[NETWORK], mean=mean)
    chosen = f"signals == '{PAIR}' and reference.str.startswith('igsg')"
    return comparison.code_biases.query(chosen), comparison.code_bias_differences.query(chosen)


def exported(solutions):
    """The five-day DSBs as gnssanalysis reads them, and as we do."""
    with tempfile.TemporaryDirectory() as folder:
        path = gb.export(solutions, "bias-sinex", folder, mean="all")[0]
        return read_bia(path).fillna({"SITE": ""}), gb.read(path).to_dataframe()


def satellites(table):
    own = table[(table.station == "") & (table.obs1 + "-" + table.obs2 == PAIR)]
    return own.set_index("sv").drop(EXCLUDED[NETWORK], errors="ignore")


def against_the_igs(solutions):
    daily, (mean, differences) = compared(solutions, None)[0], compared(solutions, "all")
    daily = daily[daily.day.str.startswith("2010")]
    for kind, limit_ns in (("satellite", 0.2), ("receiver", 0.3)):
        own_ns, days_ns = mean[f"{kind}_rms_ns"].item(), daily[f"{kind}_rms_ns"].mean()
        yield Check(f"five days against the IGS: {kind}s, ns", own_ns, at_most=limit_ns)
        yield Check(f"  over the mean of its days, {days_ns:.3f} ns", own_ns / days_ns, at_most=1)
    theirs, ours = exported(solutions)
    apart_ns = np.abs(theirs[["VAL", "STD"]].values - ours[["value_ns", "sigma_ns"]].values).max()
    yield Check(f"gnssanalysis against our reader, {len(ours)} rows, ns", apart_ns, at_most=1e-9)
    sigma_ns = satellites(ours).sigma_ns
    errors = differences.query("sv != ''").set_index("sv").difference_ns / sigma_ns
    print(f"median σ of the satellites: {sigma_ns.median():.3f} ns")
    yield Check("satellites' differences over σ", rms(errors.values), at_most=2, aim=1.4)


def between_halves():
    """Networks without a station in common show what repeats, with no reference."""
    halves = [solve(stations) for stations in HALVES]
    daily_ns = np.array(
        [
            (satellites(a.code_biases).value_ns - satellites(b.code_biases).value_ns).dropna()
            for a, b in zip(*halves, strict=True)
        ]
    )
    daily_ns -= daily_ns.mean(axis=1, keepdims=True)
    share = 1 - daily_ns.var(axis=0, ddof=1).mean() / (daily_ns**2).mean()
    yield Check(
        "two halves: share of the variance that repeats", share, at_least=0.7, aim=REPEATING_SHARE
    )
    first, second = (satellites(exported(half)[1]) for half in halves)
    apart_ns = first.value_ns - second.value_ns
    ratio = rms(((apart_ns - apart_ns.mean()) / np.hypot(first.sigma_ns, second.sigma_ns)).values)
    yield Check("  five-day differences over σ", ratio, at_least=0.6, at_most=1.8, aim=(0.7, 1.4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.NoticeWarning)
    sys.exit(verdict([*against_the_igs(solve()), *between_halves()]))
