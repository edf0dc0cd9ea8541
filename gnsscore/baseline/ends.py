"""The two ends of a baseline: their antennas, their computed ranges and the prior ionosphere."""

import re

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.baseline.differences import End, Geometry, SingleDifferences, single_differences
from gnsscore.baseline.settings import SolverSettings
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.geometry.frames import geodetic, local_axes
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.geometry.ocean_loading import OceanLoading
from gnsscore.geometry.shell import mapping_factor, pierce_points_deg
from gnsscore.notices import Notice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess.attributes import StationDayInfo

_ORBIT_HEIGHT_M = 20_200e3
_PRECISE_ORBIT_M, _BROADCAST_ORBIT_M = 0.03, 1.5
# What headers hold in place of an antenna's type: nothing, or such as "-Unknown-" and "N/A".
_PLACEHOLDER = re.compile(r"(NONE|NA|X*|0*|(UNKN|DEFAULT|GENERIC|EXTERNAL|INTERNAL|ANTENNA).*)")


class StationPair:
    def __init__(
        self,
        a: xr.Dataset,
        b: xr.Dataset,
        products: DayProducts,
        settings: SolverSettings,
        maps: xr.Dataset | None = None,
    ) -> None:
        self._b, self._orbits, self._settings, self._maps = b, products.orbits, settings, maps
        self._antennas, self.warnings = _usable_antennas(a, b, products.antennas)
        self.calibrated = not self.warnings
        self._a_m = np.array(a.attrs["position_ecef_m"])
        self._loading = _usable_loading(a, b, products.loading)
        self._a = self._end(a, self._a_m)
        if maps is not None and (missing := np.isnan(self._a.ionosphere_m).mean()) > 0.1:
            text = f"the maps miss {missing:.0%} of the rays, whose prior is zero"
            self.warnings.append(Notice("maps-incomplete", "", text))

    def differences(self, vector_m: Floats | None = None) -> SingleDifferences:
        """Computed for the given vector, or for the positions that the stations came with."""
        if vector_m is None:
            vector_m = np.array(self._b.attrs["position_ecef_m"]) - self._a_m
        b = self._end(self._b, self._a_m + vector_m)
        scale = float(np.linalg.norm(vector_m)) / _ORBIT_HEIGHT_M
        orbit_errors_m = {
            sv: scale * (_PRECISE_ORBIT_M if self._orbits.is_precise(sv) else _BROADCAST_ORBIT_M)
            for sv in set(self._b["sv"].values)
        }
        geometry = Geometry(vector_m, local_axes(self._a_m), orbit_errors_m)
        return single_differences(self._a, b, geometry, self._settings)

    def _end(self, day: xr.Dataset, position_m: Floats) -> End:
        model = model_station_day(
            day, self._orbits, self._antennas, position_m=position_m, loading=self._loading
        )
        if self._maps is None:
            return End(day, model, np.zeros(day.sizes["sample"]))
        from gnsscore.ionosphere.maps import interpolate

        height_km = self._maps.attrs["shell_height_km"]
        lat_deg, lon_deg, _ = geodetic(position_m)
        pierce = pierce_points_deg(
            lat_deg, lon_deg, model.azimuth_deg, model.elevation_deg, height_km
        )
        vertical_tecu = interpolate(self._maps, day["time"].values[day["epoch"].values], *pierce)
        slant = mapping_factor(model.elevation_deg, height_km, self._maps.attrs["zenith_scale"])
        return End(day, model, L1_M_PER_TECU * vertical_tecu * slant)


def _usable_loading(
    a: xr.Dataset, b: xr.Dataset, loading: OceanLoading | None
) -> OceanLoading | None:
    """Ocean loading is alike at neighbours, so it is applied at both ends or at neither."""
    ends = map(StationDayInfo.of, (a, b))
    if loading is None or any(
        loading.site(end.station, end.position_ecef_m) is None for end in ends
    ):
        return None
    return loading


def _usable_antennas(
    a: xr.Dataset, b: xr.Dataset, antennas: Antennas | None
) -> tuple[Antennas | None, list[Notice]]:
    """Offsets are about 10 cm and alike. To correct one end alone is worse than to correct none."""
    types = sorted({setup.antenna for day in (a, b) for setup in StationDayInfo.of(day).setups})
    unknown = [name for name in types if antennas is None or antennas.receiver(name) is None]
    if not unknown:
        return antennas, []
    if len(types) == 1 and _names_a_type(types[0]):
        return None, []
    names = " and ".join(
        repr(" ".join(name.split())) if name.strip() else "an unnamed antenna" for name in unknown
    )
    text = (
        f"no ANTEX calibration for {names}: the vector joins the phase centres less the header "
        "offsets, and its height may be centimetres off"
    )
    return None, [Notice("no-receiver-antenna", "", text)]


def _names_a_type(antenna: str) -> bool:
    """Whether two stations that give this name can be taken to have antennas of one type."""
    return not _PLACEHOLDER.fullmatch(re.sub("[^A-Z0-9]", "", antenna[:16].upper()))
