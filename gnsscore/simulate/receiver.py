"""One station's day of observations, and the truth behind it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, run_slices
from gnsscore.constants import L1_HZ, M_PER_NS, SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.geometry.frames import earth_fixed
from gnsscore.geometry.observation_model import Links, Site, observation_model
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.signals import frequency_hz
from gnsscore.simulate import atmosphere, biases, impairments
from gnsscore.simulate.rng import stream
from gnsscore.simulate.scenario import Station
from gnsscore.simulate.session import Session
from gnsscore.simulate.stations import tracked_signals, transmits
from gnsscore.variables import Layout, Variable, build

ANTENNA = "SIM POINT       NONE"
ANTENNA_DELTA_HEN_M = (0.125, 0.0, 0.0)

_LINK = ("time", "sv")
TRUTH: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "time tag"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "band": Variable(("band",), "str", "", "RINEX digit of the band"),
    "ambiguity_cycles": Variable((*_LINK, "band"), "f8", "cycle", "integer in the phase"),
    "wind_up_cycles": Variable(_LINK, "f8", "cycle", "wind-up in the phase"),
    "slant_delay_m": Variable(_LINK, "f8", "m", "ionospheric delay on GPS L1"),
    "elevation_deg": Variable(_LINK, "f8", "degree", "elevation"),
    "slip": Variable(_LINK, "bool", "", "the integers change here, within a pass"),
    "outlier": Variable(_LINK, "bool", "", "a code has a gross error"),
    "receiver_clock_m": Variable(("time",), "f8", "m", "c times time tag less GPS time"),
    "zenith_wet_m": Variable(("time",), "f8", "m", "zenith delay less the standard atmosphere's"),
}


def marker_m(station: Station) -> Floats:
    return earth_fixed(station.lat_deg, station.lon_deg, station.height_m).round(4)


class _Sky(NamedTuple):
    """The links in view, sorted by satellite and then by time."""

    names: list[str]
    satellite: Ints
    epoch: Ints


class Receiver:
    """One station's day. It is simulated on construction, and the methods return its parts."""

    def __init__(self, session: Session, station: Station, number: int) -> None:
        self._session, self.station = session, station
        self.scenario = scenario = session.scenario
        self.orbits, self.day, self._time = session.orbits, session.day, session.time
        self._rng = stream(scenario.seed, "day", station.name, self.day)
        elapsed_s = seconds_since(self._time, day_start(scenario.first_day))
        self._clock = impairments.receiver_clock(scenario, number, session.of_day_s, self._rng)
        self._sky = names, satellite, epoch = self._in_view()
        self._cells = epoch * len(names) + satellite

        self._slots = max(len(scenario.bands_of(system)) for system in scenario.systems)
        bands, carriers_hz = zip(*map(self._carriers, names), strict=True)
        received = add_seconds(self._time, -self._clock.offset_s)[epoch]
        self._links = Links(
            np.array(names)[satellite],
            received,
            np.array(bands)[satellite],
            np.array(carriers_hz)[satellite],
        )
        site = Site(marker_m(station), ANTENNA, ANTENNA_DELTA_HEN_M)
        self._model = model = observation_model(site, self._links, self.orbits)
        self._rays = impairments.Directions(model.azimuth_deg, model.elevation_deg)
        self._slant_m = atmosphere.slant_delay_m(scenario, station, elapsed_s[epoch], *self._rays)
        self._wet_m = atmosphere.zenith_wet_m(scenario, station, elapsed_s)

        self._starts = biases.setup_starts(scenario, station.name, self.day)
        self._setup = np.searchsorted(self._starts, self._time, side="right")[epoch] - 1
        new_pass = (np.diff(epoch, prepend=-2) != 1) | (np.diff(satellite, prepend=-1) != 0)
        self._new_pass = new_pass
        restart = ~new_pass & (np.diff(self._setup, prepend=0) != 0)
        self._tracking = impairments.tracking(scenario, new_pass, restart, self._slots, self._rng)

    def observations(self) -> xr.Dataset:
        """Return observations as ``read_observations`` does, rounded as in a RINEX file."""
        seed, name = self.scenario.seed, self.station.name
        errors = impairments.MeasurementErrors(
            self.scenario, name, self._rays, self._new_pass, stream(seed, "noise", name, self.day)
        )
        tables: dict[str, Floats] = {}
        lost_lock = np.flatnonzero(self._tracking.lost_lock)
        for rows in run_slices(self._links.sv.astype("U1")):
            for signal, values in self._measure(rows, errors):
                tables[signal] = self._on_grid(values, rows, tables.get(signal))
        cells = self._sky.epoch[lost_lock], self._sky.satellite[lost_lock]
        for signal in [signal for signal in tables if signal[0] == "L"]:
            tables[f"{signal}lli"] = flags = np.full(tables[signal].shape, np.nan, np.float32)
            flags[cells] = np.where(np.isfinite(tables[signal][cells]), 1.0, np.nan)
        variables = {signal: (_LINK, table) for signal, table in tables.items()}
        return xr.Dataset(variables, {"time": self._time, "sv": self._sky.names}, self._header())

    def truth(self) -> xr.Dataset:
        tracking, band = self._tracking, self._links.band
        digits = np.unique(band[band != ""])
        integers = [
            np.where(
                (band == digit).any(1), (tracking.ambiguity_cycles * (band == digit)).sum(1), np.nan
            )
            for digit in digits
        ]
        return build(
            TRUTH,
            time=self._time,
            sv=self._sky.names,
            band=digits,
            ambiguity_cycles=np.stack([self._on_grid(column) for column in integers], axis=-1),
            wind_up_cycles=self._on_grid(self._model.wind_up_cycles),
            slant_delay_m=self._on_grid(self._slant_m),
            elevation_deg=self._on_grid(self._model.elevation_deg),
            slip=self._on_grid(tracking.slip.astype(float)) == 1,
            outlier=np.abs(self._on_grid(tracking.outlier_m.sum(axis=1))) > 0,
            receiver_clock_m=SPEED_OF_LIGHT_M_S * self._clock.offset_s,
            zenith_wet_m=self._wet_m,
        )

    def _measure(
        self, rows: slice, errors: impairments.MeasurementErrors
    ) -> Iterator[tuple[str, Floats]]:
        """Yield each code in metres and each phase in cycles, for the rows of one system."""
        model, epoch, system = self._model, self._sky.epoch[rows], self._links.sv[rows][0][0]
        shared_m = model.wet_mapping[rows] * self._wet_m[epoch] - model.satellite_clock_m[rows]
        signals = tracked_signals(self.scenario, self.station, system)
        for signal, bias_m in zip(signals, self._biases_m(rows, signals), strict=True):
            slot = self.scenario.bands_of(system).index(signal[1])
            carrier_hz = self._links.frequency_hz[rows, slot]
            delay_m = (L1_HZ / carrier_hz) ** 2 * self._slant_m[rows]
            extra_m = shared_m + bias_m + errors.draw_m(signal, rows)
            if signal[0] == "C":
                extra_m += SPEED_OF_LIGHT_M_S * self._clock.offset_s[epoch] + delay_m
                value = model.code_m[rows, slot] + extra_m + self._tracking.outlier_m[rows, slot]
            else:
                extra_m += SPEED_OF_LIGHT_M_S * self._clock.phase_offset_s[epoch] - delay_m
                value = (model.phase_m[rows, slot] + extra_m) * carrier_hz / SPEED_OF_LIGHT_M_S
                value += self._tracking.ambiguity_cycles[rows, slot]
            yield signal, value.round(3)

    def _biases_m(self, rows: slice, signals: list[str]) -> Floats:
        """Return the satellite's plus the receiver's bias, by signal and row."""
        scenario, channels = self.scenario, self.orbits.glonass_channels
        first, last = self._sky.satellite[rows][[0, -1]]
        names, satellite = self._sky.names[first : last + 1], self._sky.satellite[rows] - first
        groups = [biases.receiver_group(sv, channels) for sv in names]
        table_ns = np.zeros((len(signals), len(self._starts), len(names)))
        for setup, start in enumerate(self._starts):
            receiver_ns = {
                group: biases.receiver_biases_ns(scenario, self.station.name, group, signals, start)
                for group in set(groups)
            }
            for column, (sv, group) in enumerate(zip(names, groups, strict=True)):
                own_ns = biases.satellite_biases_ns(
                    scenario, sv, channels.get(sv, 0), signals, self.day
                )
                table_ns[:, setup, column] = [own_ns[s] + receiver_ns[group][s] for s in signals]
        return M_PER_NS * table_ns[:, self._setup[rows], satellite]

    def _in_view(self) -> _Sky:
        names, visible = self.orbits.satellites, self._session.in_view(marker_m(self.station))
        seen = visible.any(axis=1)
        if not seen.any():
            raise DataError(f"station {self.station.name} sees no satellite on {self.day}")
        return _Sky(np.array(names)[seen].tolist(), *np.nonzero(visible[seen]))

    def _carriers(self, sv: str) -> tuple[list[str], list[float]]:
        bands = [band if transmits(sv, band) else "" for band in self.scenario.bands_of(sv[0])]
        bands += [""] * (self._slots - len(bands))
        channel = self.orbits.glonass_channels.get(sv, 0)
        return bands, [frequency_hz(sv[0], band, channel) if band else np.nan for band in bands]

    def _on_grid(
        self, values: Floats, rows: slice = slice(None), grid: Floats | None = None
    ) -> Floats:
        """Put the values of some rows into a table by epoch and satellite, by default a new one."""
        if grid is None:
            grid = np.full((self._time.size, len(self._sky.names)), np.nan)
        grid.ravel()[self._cells[rows]] = np.where(self._tracking.tracked[rows], values, np.nan)
        return grid

    def _header(self) -> dict[str, Any]:
        scenario, station = self.scenario, self.station
        error_m = scenario.header_error_m * stream(scenario.seed, "header", station.name).normal(
            size=3
        )
        changes = biases.receiver_changes(scenario, station.name)
        announced = [biases.change_time(change) for change in changes if change.in_header]
        starts = [self._time[0], *(t for t in announced if self._time[0] < t <= self._time[-1])]
        return {
            "version": 3.05,
            "station": station.name,
            "position": (marker_m(station) + error_m).round(4).tolist(),
            "interval": scenario.interval_s,
            "glonass_channels": dict(self.orbits.glonass_channels),
            "setups": [
                {
                    "start": str(np.datetime_as_string(start, "s")),
                    "receiver": f"{station.receiver} {1 + sum(t <= start for t in announced)}",
                    "antenna": ANTENNA,
                    "antenna_delta_hen_m": list(ANTENNA_DELTA_HEN_M),
                }
                for start in starts
            ],
            "power_failures": [],
            "warnings": [],
            "filename": "",
        }
