"""The tables of stations and ambiguities, from the manifests and products of many days."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.geometry.frames import geodetic
from gnsscore.phase.solution import AMBIGUITIES, STATIONS
from gnsscore.variables import check
from storage.catalog import Catalog
from storage.history import station_summaries
from storage.queries import StoreReader
from storage.stations import station_states
from storage.tables import dataset_columns

_XYZ = ["x_m", "y_m", "z_m"]
_SIGMA_XYZ = [f"sigma_{axis}" for axis in _XYZ]
_OF_PHASE_STAGE = ("zenith_delay_m", "phase_rms_m")


def station_table(reader: StoreReader) -> pd.DataFrame:
    """Return a row for each selected day and station."""
    days = []
    for day in reader.days():
        stations = reader.catalog.manifest(day).stations
        if names := list(filter(reader.selection.has_station, stations)):
            days.append(_stations_of_day(reader.catalog, day, names))
    if not days:
        raise reader.selection.no_match("no station")
    return pd.concat(days, ignore_index=True)


def _stations_of_day(catalog: Catalog, day: date, names: list[str]) -> pd.DataFrame:
    manifest = catalog.manifest(day)
    states, summaries = station_states(manifest), station_summaries(catalog, manifest)
    equipment = [(summaries[name].equipment or [("", "")])[-1] for name in names]
    labels = pd.DataFrame(
        [(name, *states[name], *own) for name, own in zip(names, equipment, strict=True)],
        columns=["station", "state", "reason", "receiver", "antenna"],
    )
    labels.insert(0, "day", np.datetime64(day, "ns"))
    given_m = np.array([manifest.stations[name].position_ecef_m or [np.nan] * 3 for name in names])
    positions = _positions(names, given_m, catalog.read(day, "stations"))
    quality = pd.DataFrame([summaries[name].quality for name in names], range(len(names)))
    return pd.concat([labels, positions, quality], axis="columns")


def _positions(names: list[str], given_m: Floats, solved: xr.Dataset | None) -> pd.DataFrame:
    """Take the phase stage's estimates where there are some, and else the given positions."""
    estimated_m, sigma_m = np.full((2, len(names), 3), np.nan)
    figures = {name: np.full(len(names), np.nan) for name in _OF_PHASE_STAGE}
    if solved is not None:
        used = ("station", "position_m", "position_sigma_m", *_OF_PHASE_STAGE)
        own = check(solved, STATIONS, "a table of stations", used).reindex(station=names)
        estimated_m, sigma_m = own["position_m"].values, own["position_sigma_m"].values
        figures = {name: own[name].values for name in _OF_PHASE_STAGE}
    is_estimated = np.isfinite(estimated_m).all(axis=1)
    position_m = np.where(is_estimated[:, None], estimated_m, given_m)
    places = [geodetic(xyz) if np.isfinite(xyz).all() else [np.nan] * 3 for xyz in position_m]
    columns = ["lat_deg", "lon_deg", "height_m", *_XYZ, *_SIGMA_XYZ]
    table = pd.DataFrame(np.hstack([np.array(places, float), position_m, sigma_m]), columns=columns)
    return table.assign(position_estimated=is_estimated, **figures)


def ambiguity_table(reader: StoreReader) -> pd.DataFrame:
    """Return a row for each selected arc."""
    selection, days = reader.selection, []
    for day, arcs in reader.products("ambiguities"):
        links = zip(arcs["station"].values, arcs["sv"].values, strict=True)
        chosen = [selection.has_station(at) and selection.has_satellite(sv) for at, sv in links]
        kept = np.array(chosen, bool) & selection.has_times(
            arcs["start"].values, arcs["end"].values
        )
        if kept.any():
            columns = dataset_columns(arcs.isel(arc=kept), [n for n in AMBIGUITIES if n in arcs])
            days.append(pd.DataFrame({"day": np.datetime64(day, "ns"), **columns}))
    if not days:
        raise reader.selection.no_match("no ambiguity")
    return pd.concat(days, ignore_index=True)
