"""Checking the broadcast ephemerides with the ranges of the first filter (Wen 2010, 3.4)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, group_mean, group_median
from gnsscore.ephemeris.orbit_filter import (
    OrbitEstimates,
    OrbitPriors,
    RangeResiduals,
    filter_ranges,
)
from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import DataError
from gnsscore.geometry.vectors import dot
from gnsscore.notices import Notice
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.equations import filter_stride, phase_sigma_m
from gnsscore.phase.free_range.estimator import link_constants
from gnsscore.phase.free_range.multipath import lasting_covariance
from gnsscore.phase.quality.control import trusted_positions
from gnsscore.phase.quality.core_stations import (
    CheckedCore,
    NoArcsError,
    StationSource,
    solve_healthy_core,
)
from gnsscore.phase.quality.rejections import without_rejected
from gnsscore.phase.reduction import reduce_station
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import checked_inputs
from gnsscore.variables import Layout, Variable, build

_CELL, _VECTOR = ("time", "sv"), ("time", "sv", "xyz")
EPHEMERIS_CHECK: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "GPS time"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "station": Variable(("station",), "str", "", "station"),
    "xyz": Variable(("xyz",), "str", "", "Earth-fixed axis"),
    "position_correction_m": Variable(_VECTOR, "f4", "m", "true less broadcast position"),
    "position_sigma_m": Variable(_VECTOR, "f4", "m", "standard deviation"),
    "clock_correction_m": Variable(_CELL, "f4", "m", "c times true less broadcast clock"),
    "range_error_m": Variable(_CELL, "f4", "m", "both corrections, as the stations see them"),
    "stations": Variable(_CELL, "i2", "", "stations that see the satellite"),
    "range_rms_m": Variable(("sv",), "f4", "m", "RMS range error where two stations see it"),
    "suspect": Variable(("sv",), "bool", "", "the range error exceeds the limit"),
    "zenith_delay_m": Variable(("time", "station"), "f4", "m", "less the standard atmosphere's"),
}
"""NaN where no station looks. Each epoch's clocks leave a system a median range error of zero."""

PRODUCT = "the check of the broadcast ephemerides"
"""What the notices call this stage's result."""

_SYSTEMS = "GECJ"
_LASTING_CODE_ERROR_M = 0.1
_SURVEYED_SIGMA_M, _UNSURVEYED_SIGMA_M = 0.05, 0.3
# Ephemerides change every hour or two, with a step that the smooth corrections do not follow.
_NOISE_INFLATION = 3.0
_USUAL_ERROR_M, _REWEIGHTINGS = 2.0, 6


def check_ephemerides(
    station_days: Sequence[xr.Dataset],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: EphemerisSettings,
) -> xr.Dataset:
    """Estimate the errors of the broadcast orbits and clocks from a network's ranges.

    Parameters
    ----------
    station_days
        One ``STATION_DAY`` for each station. At most ``settings.stations`` are used.
    products
        The day's products, with a navigation file. Precise orbits, if there are any, only serve
        to tell which stations and arcs are healthy.
    code_biases
        The day's ``BIAS_TABLE``, with the code OSBs in nanoseconds.
    settings
        The options of the check.

    Returns
    -------
    xarray.Dataset
        An ``EPHEMERIS_CHECK``, in metres. Its attribute ``warnings`` names the suspect satellites,
        and ``left_out`` the stations and arcs that were found to be wrong.

    Raises
    ------
    DataError
        If there is no navigation file, or no satellite that two healthy stations see together.
    """
    return check_with_stations(StationSource.of(station_days), products, code_biases, settings)


def check_with_stations(
    stations: StationSource,
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: EphemerisSettings,
) -> xr.Dataset:
    """Do as ``check_ephemerides`` does, but read only the stations that are chosen."""
    if products.broadcast is None:
        raise DataError("no navigation file is among the products")
    broadcast = replace(products, orbits=products.broadcast)
    of_core = PhaseSettings(systems=_SYSTEMS, core_stations=settings.stations)

    def solve(core: CheckedCore) -> xr.Dataset:
        check = _checked_orbits(_against_broadcast(core, broadcast), settings)
        if check["range_rms_m"].isnull().all():
            raise NoArcsError("no satellite is seen by two stations at once", code=DataError.code)
        return check

    check, rejections = solve_healthy_core(
        checked_inputs(stations, code_biases), products, code_biases, of_core, solve
    )
    return check.assign_attrs(
        warnings=list(_findings(check, settings.limit_m)),
        left_out=[each.notice(PRODUCT) for each in rejections],
    )


def _checked_orbits(network: PhaseNetwork, settings: EphemerisSettings) -> xr.Dataset:
    residual_m, level_sigma_m = _ranges_m(network)
    samples, stride = network.samples, filter_stride(network, settings.interval_s)
    rows = np.flatnonzero((samples.epoch % stride == 0) & np.isfinite(residual_m))
    if rows.size == 0:
        raise DataError("no arc has a broadcast clock at the filter's epochs")
    rows = rows[np.argsort(samples.epoch[rows], kind="stable")]
    arc = samples.arc[rows]
    station, system = network.arcs.station[arc], numbered(network.system)[arc]
    moment = numbered(samples.epoch[rows], station, system)
    ranges = RangeResiduals(
        samples.epoch[rows] // stride,
        station,
        numbered(network.arcs.sv)[arc],
        arc,
        residual_m[rows] - group_median(moment, residual_m[rows])[moment],
        _NOISE_INFLATION * phase_sigma_m(samples.elevation_deg[rows]),
        samples.line_of_sight[rows],
        samples.wet_mapping[rows],
    )
    surveyed = [site.surveyed for site in network.stations]
    for index in np.flatnonzero(~np.array(surveyed)):
        own_rows = station == index
        ranges.residual_m[own_rows] = _recentred_m(
            ranges.residual_m[own_rows], ranges.line_of_sight[own_rows], moment[own_rows]
        )
    priors = OrbitPriors(np.where(surveyed, _SURVEYED_SIGMA_M, _UNSURVEYED_SIGMA_M), level_sigma_m)

    found = OrbitEstimates(*np.empty((2, rows.size, 3)), *np.empty((3, rows.size)))
    for number in np.unique(system):
        own = RangeResiduals._make(column[system == number] for column in ranges)
        own = own._replace(satellite=numbered(own.satellite))
        estimates = filter_ranges(own, priors, stride * network.interval_s)
        for column, values in zip(found, estimates, strict=True):
            column[system == number] = values
    return _table(network, ranges, found, stride, settings.limit_m)


def _against_broadcast(core: CheckedCore, broadcast: DayProducts) -> PhaseNetwork:
    """Reduce the healthy stations and arcs again, now with the broadcast orbits."""
    settings = PhaseSettings(method="free-range", systems=_SYSTEMS)
    surveyed = trusted_positions(core.checked)
    reduced = []
    for name, read in core.readers.items():
        network = reduce_station(read(), broadcast, core.corrections, settings).network
        network = without_rejected(network, core.checked.rejections)
        if network.size:
            station = network.stations[0]._replace(surveyed=name in surveyed)
            reduced.append(replace(network, stations=(station,)))
    if len(reduced) < 2:
        text = "fewer than two stations have arcs with a broadcast orbit and code OSBs"
        raise NoArcsError(text, code=DataError.code)
    return PhaseNetwork.joined(reduced)


def _ranges_m(network: PhaseNetwork) -> tuple[Floats, Floats]:
    """Each sample's smoothed range less the model (eq. 3.91), and the σ of each arc's level."""
    samples, hz = network.samples, network.arcs.frequency_hz
    constants = link_constants(network)[0]
    ranges_m = samples.carriers_m[:, :2] - constants.value_m[samples.arc, :2]
    covariance = constants.covariance_m2 + _LASTING_CODE_ERROR_M**2 * lasting_covariance(network)
    variance = ionosphere_free_m(ionosphere_free_m(covariance, hz[:, None]), hz)
    return ionosphere_free_m(ranges_m, hz[samples.arc]) + samples.clock_m, np.sqrt(variance)


def _recentred_m(residual_m: Floats, line_of_sight: Floats, moment: Ints) -> Floats:
    """One station's residuals, less the error of its position that the whole day shows.

    The filter cannot tell an error that a regional network shares from the satellites' clocks.
    """
    weight, shift_m = np.ones(moment.size), np.zeros(3)
    for _ in range(_REWEIGHTINGS):
        columns = np.column_stack([line_of_sight, residual_m])
        columns -= np.column_stack([group_mean(moment, c, weight) for c in columns.T])[moment]
        scaled = columns * np.sqrt(weight)[:, None]
        shift_m = np.linalg.lstsq(scaled[:, :3], scaled[:, 3])[0]
        weight = (
            1.0 / (1.0 + ((columns[:, 3] - columns[:, :3] @ shift_m) / _USUAL_ERROR_M) ** 2) ** 2
        )
    return residual_m - line_of_sight @ shift_m


def _table(
    network: PhaseNetwork,
    ranges: RangeResiduals,
    found: OrbitEstimates,
    stride: int,
    limit_m: float,
) -> xr.Dataset:
    names = np.unique(network.arcs.sv)
    steps, step = np.unique(ranges.step, return_inverse=True)

    def mean_by(column: Ints, width: int, values: Floats, weights: Floats | None = None) -> Floats:
        return group_mean(step * width + column, values, weights, steps.size * width).reshape(
            -1, width
        )

    def by_satellite(values: Floats) -> Floats:
        return mean_by(ranges.satellite, names.size, values)

    error_m = by_satellite(dot(ranges.line_of_sight, found.position_m) - found.clock_m)
    moment = numbered(*np.reshape(np.meshgrid(names.astype("U1"), steps), (2, -1)))
    datum_m = group_median(moment, error_m.ravel())[moment].reshape(error_m.shape)
    error_m -= datum_m
    stations = np.zeros(error_m.shape, dtype=int)
    np.add.at(stations, (step, ranges.satellite), 1)
    shared_m = np.where(stations >= 2, error_m, np.nan)
    return build(
        EPHEMERIS_CHECK,
        time=network.times(steps * stride),
        sv=names,
        station=[site.name for site in network.stations],
        xyz=list("xyz"),
        position_correction_m=np.stack([by_satellite(axis) for axis in found.position_m.T], -1),
        position_sigma_m=np.stack([by_satellite(axis) for axis in found.position_sigma_m.T], -1),
        clock_correction_m=by_satellite(found.clock_m) + datum_m,
        range_error_m=error_m,
        stations=stations,
        range_rms_m=np.sqrt(
            group_mean(np.indices(error_m.shape)[1].ravel(), shared_m.ravel() ** 2)
        ),
        suspect=(np.abs(shared_m) > limit_m).sum(axis=0) >= 2,
        zenith_delay_m=mean_by(
            ranges.station, len(network.stations), found.zenith_m, found.zenith_sigma_m**-2.0
        ),
    )


def _findings(check: xr.Dataset, limit_m: float) -> Iterator[Notice]:
    for sv in check["sv"].values[check["suspect"].values]:
        own = check.sel(sv=sv)
        error_m = np.abs(own["range_error_m"].values)
        beyond = (error_m > limit_m) & (own["stations"].values >= 2)
        first, last = (
            text[11:] for text in np.datetime_as_string(own["time"][beyond][[0, -1]], "m")
        )
        yield Notice(
            "wrong-ephemeris",
            sv,
            f"the broadcast orbit and clock put the range up to "
            f"{error_m[beyond].max():.1f} m off between {first} and {last}",
        )
