"""The few days that a report shows in detail, each with a sample of its stations."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import TypeVar

import numpy as np
import xarray as xr

from gnsscore.compare.centres import product_names
from gnsscore.compare.references import References
from gnsscore.ionosphere.slant import INPUT_VARIABLES
from gnsscore.report.day_detail import DayDetail, day_detail
from gnsscore.report.station_tec import RayEnd, TecCheck, check_tec, ray_ends, tec_curves
from storage.catalog import Catalog
from storage.progress import track
from storage.queries import StoreReader
from storage.selection import Selection
from storage.stations import station_places_deg

DETAILED_STATION_DAYS = 210
MOST_DETAILED_STATIONS = 60

_Item = TypeVar("_Item")


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """Choose items at even distances, the first and the last among them."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def read_day_details(
    catalog: Catalog, days: Sequence[date], references: References
) -> tuple[list[DayDetail], list[TecCheck]]:
    """Return the charts of each day, and the checks of its stations' TEC."""
    details, checks, names = [], [], product_names(references.files)
    ends: dict[tuple[date, str], dict[str, RayEnd]] = {}
    for day in track(days, "Report"):
        manifest, maps = catalog.manifest(day), catalog.read(day, "maps")
        most = min(MOST_DETAILED_STATIONS, DETAILED_STATION_DAYS // len(days))
        sampled, places_deg = spread(manifest.used_stations, most), station_places_deg(manifest)
        published = {names[file.name]: file.data for file in references.maps(day)}
        detail = day_detail(
            day,
            catalog.read(day, "dcb", ()),
            maps,
            [catalog.station_day(day, name, INPUT_VARIABLES) for name in sampled],
            places_deg,
            published,
            catalog.elevation_mask_deg(day),
        )
        unread = [name for name in sampled if (day, name) not in ends]
        for name, samples in _slant_tec(catalog, day - timedelta(1), unread):
            ends[day, name] = ray_ends(samples, day)
        all_maps = ({} if maps is None else {"our map": maps}) | published
        detail["tec"], next_day = {}, day + timedelta(1)
        for name, samples in _slant_tec(catalog, day, sampled):
            checks.append(check_tec(day, name, samples, ends.get((day, name), {})))
            detail["tec"][name] = tec_curves(day, samples, places_deg[name], all_maps)
            ends[next_day, name] = ray_ends(samples, next_day)
        details.append(detail)
    return details, checks


def _slant_tec(
    catalog: Catalog, day: date, stations: Sequence[str]
) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield what ``query stec`` gives for those of the stations that the day has."""
    if stations and catalog.days(day, day) and catalog.has(day, "dcb"):
        present = tuple(set(stations).intersection(catalog.manifest(day).used_stations))
        reader = StoreReader(catalog, Selection((day, day), stations=present), False)
        for samples in reader.slant_tec() if present else ():
            yield str(samples["station"].values[0]), samples
