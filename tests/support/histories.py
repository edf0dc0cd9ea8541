"""A history of any size, made up in a moment, for the findings and the report."""

from datetime import date, timedelta

import numpy as np

from gnsscore.report.history import DaySummary, History, ReferenceDifferences, StationSummary
from gnsscore.series import BiasSeries, Column

FIRST = date(2023, 1, 1)
QUALITY = {
    "coverage": 1.0,
    "slips": 12,
    "multipath_m": 0.4,
    "levelling_sigma_m": 0.05,
    "residual_sigma_m": 0.15,
}
STAGES = {"dcb": {"residual_sigma_m": 0.15}}


def made_up_history(stations, days, pairs=(("G", "C1W-C2W"),), gap_share=0.0, seed=0):
    """Biases that scatter by 0.08 ns, and by 0.15 ns more in common for the receivers."""
    rng = np.random.default_rng(seed)
    names = [f"S{number:03d}" for number in range(stations)]
    dates = [FIRST + timedelta(number) for number in range(days)]
    absent = rng.random((days, stations)) < gap_share

    def station_day(row, column):
        if absent[row, column]:
            return StationSummary(
                f"{names[column]}{dates[row]:%j}0.23d.gz, line {row}: the file is cut"
            )
        quality = {name: usual * rng.uniform(0.8, 1.0) for name, usual in QUALITY.items()}
        return StationSummary(None, quality, (("RECEIVER A", "ANTENNA A"),))

    records = [
        DaySummary(day, {name: station_day(row, n) for n, name in enumerate(names)}, STAGES)
        for row, day in enumerate(dates)
    ]
    columns, gaps = [], []
    for system, pair in pairs:
        columns += [Column("", f"{system}{prn:02d}", pair) for prn in range(1, 33)]
        columns += [Column(name, system, pair) for name in names]
        gaps += [np.zeros((days, 32), bool), absent]
    error_ns = rng.normal(0, 0.08, (days, len(columns)))
    error_ns += rng.normal(0, 0.15, (days, 1)) * [bool(column.station) for column in columns]
    error_ns[np.hstack(gaps)] = np.nan
    sigma_ns = rng.uniform(0.08, 0.12, error_ns.shape) + 0 * error_ns

    def series(value_ns):
        fields = {"value_ns": value_ns, "sigma_ns": sigma_ns}
        return BiasSeries(np.array(dates, "M8[ns]"), columns, fields)

    biases = series(rng.uniform(-10, 10, len(columns)) + error_ns)
    return History(records, biases, [ReferenceDifferences("published.BIA", series(error_ns), "")])
