"""Errors of broadcast and of predicted orbits against real SP3 files."""

from datetime import date
from typing import NamedTuple

import numpy as np

from gnsscore.formats.sp3 import read_sp3
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.products import load_products
from tests.support.data import named_bytes


class BroadcastDay(NamedTuple):
    day: date
    patterns: list[str]
    limits_m: dict[str, float]


BROADCAST_DAYS = {
    "ESBC": BroadcastDay(
        date(2020, 6, 25), ["formats/nav/ESBC*", "formats/sp3/GRG*"], {"G": 10, "R": 10, "E": 10}
    ),
    "mgex-2016": BroadcastDay(
        date(2016, 1, 5),
        ["networks/mgex-2016/products/[gt]*"],
        {"G": 5, "C": 10, "C geostationary": 50},
    ),
}


def broadcast_errors_m(data, name):
    """Distances every five minutes, by system, wherever both kinds of orbit have a position."""
    day, patterns, _ = BROADCAST_DAYS[name]
    products = load_products(named_bytes(p for glob in patterns for p in data.glob(glob)), day)
    time = add_seconds(day_start(day), np.arange(0.0, 86400, 300))
    errors_m, geostationary = {}, products.orbits.beidou_geostationary(day)
    for sv in filter(products.orbits.is_precise, products.broadcast.satellites):
        apart_m = products.orbits.state(sv, time)[0] - products.broadcast.state(sv, time)[0]
        group = sv[0] + " geostationary" * (sv in geostationary)
        errors_m.setdefault(group, []).extend(np.linalg.norm(apart_m, axis=1))
    return {group: np.array(found)[np.isfinite(found)] for group, found in errors_m.items()}


def prediction_errors_m(path):
    """A 15-minute table is ended early at several epochs, and its next epoch predicted."""
    table, errors_m = read_sp3(path), []
    for end in range(20, table.sizes["time"], 15):
        orbits = Orbits.from_table(table.isel(time=slice(end)), path.name)
        withheld = table.isel(time=end)
        errors_m += [
            np.linalg.norm(orbits.state(sv, withheld["time"].values)[0] - true_m)
            for sv, true_m in zip(table["sv"].values, withheld["position_m"].values, strict=True)
        ]
    return np.array(errors_m)[np.isfinite(errors_m)]
