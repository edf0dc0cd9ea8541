"""Everything in a code or phase observation that can be computed (de Jonge 1998, ch. 2).

    code  = code_m  + c·dt_receiver − c·dt_satellite + wet_mapping·ΔT + q²·I + code biases
    phase = phase_m + c·dt_receiver − c·dt_satellite + wet_mapping·ΔT − q²·I + λ·N + phase biases

ΔT is the zenith delay beyond that of a standard atmosphere, and I the ionosphere on GPS L1.
"""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Strings, Times, group_median, group_members
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.geometry import troposphere
from gnsscore.geometry.frames import geodetic, local_axes, look_angles_deg
from gnsscore.geometry.light_time import position_at_transmission, relativity_m
from gnsscore.geometry.ocean_loading import OceanLoading, SiteLoading, missing_site
from gnsscore.geometry.phase_centres import AntennaRays, antenna_effects
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.tides import solid_tide_m
from gnsscore.geometry.vectors import dot, length, repeated
from gnsscore.geometry.wind_up import body_axes, unwrap_passes, wind_up_fraction
from gnsscore.geometry.yaw import OrbitFrame
from gnsscore.gpstime import add_seconds, day_of, seconds_since
from gnsscore.layouts import STATION_DAY
from gnsscore.notices import Notice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.variables import check

_STATION_DAY_INPUTS = (
    *("time", "time_offset_s", "epoch", "arc_index", "code_m"),
    *("sv", "setup", "code_signal", "frequency_hz"),
)


class Site(NamedTuple):
    position_m: Floats
    """The marker, Earth-fixed and free of tides."""
    antenna: str = ""
    antenna_delta_hen_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    loading: SiteLoading | None = None


class Links(NamedTuple):
    """One row per satellite and epoch, in any order, and one column per carrier."""

    sv: Strings
    time: Times
    """Of reception, in GPS time."""
    band: Strings
    """The digit of the band; empty for an unused slot."""
    frequency_hz: Floats


@dataclass(frozen=True)
class ObservationModel:
    """One row per link; NaN where there is no orbit, or no signal in the slot."""

    code_m: Floats
    phase_m: Floats
    satellite_clock_m: Floats
    """c·dt of the orbit product. It is no part of ``code_m`` and ``phase_m``."""
    range_m: Floats
    """From the satellite's reference point to the antenna's, which moves with the tide."""
    range_rate_m_s: Floats
    line_of_sight: Floats
    """Earth-fixed unit vector from station to satellite."""
    satellite_m: Floats
    """At transmission, in the Earth-fixed frame of reception."""
    azimuth_deg: Floats
    elevation_deg: Floats
    troposphere_m: Floats
    wet_mapping: Floats
    wind_up_cycles: Floats
    body_axes: Floats
    """The satellite's Earth-fixed x, y and z axes, as (row, axis, xyz)."""
    attitude_known: Bools
    """False during a yaw manoeuvre that no file describes. The nominal attitude stands in."""
    warnings: list[Notice] = field(default_factory=list)


def observation_model(
    site: Site, links: Links, orbits: Orbits, antennas: Antennas | None = None
) -> ObservationModel:
    """The model of one station's links, of which there must be at least one."""
    epochs, epoch = np.unique(links.time, return_inverse=True)
    starts = np.flatnonzero(np.append(True, links.sv[1:] != links.sv[:-1]))
    names, satellite = np.unique(links.sv[starts].astype("U3"), return_inverse=True)
    satellite = np.repeat(satellite, np.diff(starts, append=epoch.size))
    rows_of = dict(zip(names.tolist(), group_members(satellite), strict=True))
    position_m, velocity_m_s, clock_s = _satellite_states(orbits, rows_of, links.time)

    sky, local = sky_at(epochs), local_axes(site.position_m)
    height_m, east_m, north_m = site.antenna_delta_hen_m
    reference_m = site.position_m + np.array([east_m, north_m, height_m]) @ local
    tide_m = solid_tide_m(site.position_m, sky)
    if site.loading is not None:
        tide_m += site.loading.displacement_m(epochs, sky.sidereal_rad) @ local
    station_m = repeated(reference_m + tide_m, epoch)
    satellite_m = position_at_transmission(station_m, position_m, velocity_m_s)
    range_m = length(satellite_m - station_m)
    line_of_sight = (satellite_m - station_m) / range_m[:, None]
    azimuth_deg, elevation_deg = look_angles_deg(reference_m, satellite_m)

    sun_m, attitude_known = repeated(sky.sun_m, epoch), np.ones(epoch.size, dtype=bool)
    body = body_axes(satellite_m, sun_m)
    frame, attitude = OrbitFrame.of(position_m, velocity_m_s, sun_m), orbits.attitude
    for sv in rows_of.keys() & (attitude.blocks.keys() | attitude.records.keys()):
        rows = rows_of[sv]
        axes, attitude_known[rows] = attitude.facing_in(sv, links.time[rows], frame.take(rows))
        if axes is not None:
            body[rows] = axes
    wind_up = wind_up_fraction(line_of_sight, body, local)
    time_s = seconds_since(links.time, epochs[0])
    wind_up = unwrap_passes(wind_up, time_s, elevation_deg, satellite)

    day = day_of(epochs[epochs.size // 2])
    troposphere_m, wet_mapping = _troposphere(reference_m, elevation_deg, day.timetuple().tm_yday)
    rays = AntennaRays(rows_of, links.band, line_of_sight, azimuth_deg, elevation_deg, local, body)
    antenna = antenna_effects(antennas, site.antenna, rays, orbits, day)
    common_m = range_m + relativity_m(station_m, position_m, velocity_m_s, range_m) + troposphere_m
    unused = np.asfortranarray(np.where(links.band == "", np.nan, 0.0))
    code_m = common_m[:, None] + antenna.offset_m + unused
    wavelength_m = SPEED_OF_LIGHT_M_S / (np.asfortranarray(links.frequency_hz) + unused)
    return ObservationModel(
        code_m=code_m,
        phase_m=code_m + antenna.variation_m + wind_up[:, None] * wavelength_m,
        satellite_clock_m=SPEED_OF_LIGHT_M_S * clock_s,
        range_m=range_m,
        range_rate_m_s=dot(line_of_sight, velocity_m_s),
        line_of_sight=line_of_sight,
        satellite_m=satellite_m,
        azimuth_deg=azimuth_deg,
        elevation_deg=elevation_deg,
        troposphere_m=troposphere_m,
        wet_mapping=wet_mapping,
        wind_up_cycles=wind_up,
        body_axes=body,
        attitude_known=attitude_known,
        warnings=antenna.warnings,
    )


def model_station_day(
    station_day: xr.Dataset,
    orbits: Orbits,
    antennas: Antennas | None = None,
    *,
    position_m: Floats | None = None,
    loading: OceanLoading | None = None,
) -> ObservationModel:
    """The model of every sample of a station-day, at the true time of reception.

    That is the time tag less the receiver's clock error, which the code in slot 0 gives to about
    0.1 µs, or 0.1 mm of range.
    """
    check(station_day, STATION_DAY, "a station-day", _STATION_DAY_INPUTS)
    info = StationDayInfo.of(station_day)
    marker_m = info.position_ecef_m if position_m is None else np.array(position_m)
    arc, epoch = station_day["arc_index"].values, station_day["epoch"].values
    tags = add_seconds(station_day["time"].values, station_day["time_offset_s"].values)
    bands = np.strings.lstrip(station_day["code_signal"].values.astype("U2"), "C")
    links = Links(
        station_day["sv"].values.astype("U3").take(arc),
        tags[epoch],
        bands.astype("U1").take(arc, axis=0),
        station_day["frequency_hz"].values.take(arc, axis=0),
    )
    setup = station_day["setup"].values[arc]
    own_loading = None if loading is None else loading.site(info.station, marker_m)
    unloaded = [missing_site(info.station)] if loading is not None and own_loading is None else []
    parts = []
    for index in np.flatnonzero(np.bincount(setup)):
        equipment = info.setups[index]
        site = Site(marker_m, equipment.antenna, equipment.antenna_delta_hen_m, own_loading)
        rows = setup == index
        chosen = links if rows.all() else Links._make(column[rows] for column in links)
        parts.append(observation_model(site, chosen, orbits, antennas))
    model = _joined(parts, np.argsort(setup, kind="stable"))

    residual_m = station_day["code_m"].values[:, 0] - model.code_m[:, 0] + model.satellite_clock_m
    receiver_clock_m = np.nan_to_num(group_median(epoch, residual_m))
    early_s = receiver_clock_m[epoch] / SPEED_OF_LIGHT_M_S
    shift_m = -model.range_rate_m_s * early_s
    return replace(
        model,
        code_m=model.code_m + shift_m[:, None],
        phase_m=model.phase_m + shift_m[:, None],
        range_m=model.range_m + shift_m,
        warnings=model.warnings + unloaded,
    )


def _satellite_states(
    orbits: Orbits, rows_of: dict[str, Ints], time: Times
) -> tuple[Floats, Floats, Floats]:
    position_m, velocity_m_s = np.full((2, 3, time.size), np.nan).mT
    clock_s = np.full(time.size, np.nan)
    for sv, rows in rows_of.items():
        position_m[rows], velocity_m_s[rows], clock_s[rows] = orbits.state(sv, time[rows])
    return position_m, velocity_m_s, clock_s


def _troposphere(
    position_m: Floats, elevation_deg: Floats, day_of_year: int
) -> tuple[Floats, Floats]:
    """The slant delay of a standard atmosphere, and the wet mapping factor."""
    lat_deg, _, height_m = geodetic(position_m)
    hydrostatic_m, wet_m = troposphere.zenith_delays_m(lat_deg, height_m)
    hydrostatic = troposphere.hydrostatic_mapping(elevation_deg, lat_deg, height_m, day_of_year)
    wet = troposphere.wet_mapping(elevation_deg, lat_deg)
    return hydrostatic * hydrostatic_m + wet * wet_m, wet


def _joined(parts: list[ObservationModel], rows: Ints) -> ObservationModel:
    """One model from consecutive parts, whose rows belong at ``rows``."""
    if len(parts) == 1:
        return parts[0]
    place = np.argsort(rows)
    arrays = {
        column.name: np.concatenate([getattr(part, column.name) for part in parts])[place]
        for column in fields(ObservationModel)
        if column.name != "warnings"
    }
    warnings = list(dict.fromkeys(warning for part in parts for warning in part.warnings))
    return ObservationModel(**arrays, warnings=warnings)
