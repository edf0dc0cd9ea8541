"""The scenarios that ``gnssbias simulate --scenario`` knows by name."""

from datetime import date

from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.simulate.scenario import (
    NO_FAULTS,
    Ionosphere,
    Noise,
    ReceiverChange,
    SatelliteSwap,
    Scenario,
    Station,
)

_GALILEO_E5_M = {"5": 0.0783, "7": 0.0783, "8": 0.0195}
_SMOOTH = Ionosphere(kind="smooth")
# The EGNOS monitoring stations that Wen 2010 uses, to the nearest degree, from south to north.
_EGNOS_SITES_DEG = (
    *((28, -14), (32, 35), (32, -17), (33, 27), (34, 11), (35, -3), (37, 15), (38, 33), (38, -28)),
    *((39, -9), (40, 4), (42, 14), (43, -8), (43, 23), (43, 1), (47, 8), (49, 2), (50, 20)),
    *((52, -8), (52, 0), (52, 13), (56, -4), (57, 10), (59, 18), (60, 30), (62, -7), (63, 10)),
    *((64, -22), (69, 33), (70, 19)),
)


def white_noise(code_m: float, phase_m: float) -> Noise:
    """Return what the papers assume: the same noise at every elevation, and no multipath."""
    return Noise(
        code_m=code_m, phase_m=phase_m, code_multipath_m=0, phase_multipath_m=0, by_elevation=False
    )


def _baseline(lat_deg: float, lon_deg: float, north_m: float) -> tuple[Station, Station]:
    return (
        Station(name="BASE", lat_deg=lat_deg, lon_deg=lon_deg),
        Station(name="ROVR", lat_deg=lat_deg + north_m / 111_200.0, lon_deg=lon_deg),
    )


_IDEAL = Scenario(mixed_receivers=False, faults=NO_FAULTS, ionosphere=_SMOOTH)

SCENARIOS = {
    "tiny": Scenario(
        stations=3, region="local", systems="G", duration_s=4 * SECONDS_PER_HOUR, interval_s=60
    ),
    "demo": Scenario(stations=6, days=3, systems="G", interval_s=60),
    "regional": Scenario(stations=12, frequencies=3),
    "local": Scenario(stations=6, region="local", frequencies=3),
    "global": Scenario(stations=30, region="global"),
    "cors": Scenario(stations=2000, region="north-america", systems="GRE"),
    "all-systems": Scenario(stations=8, systems="GRECJ", frequencies=3),
    "events": Scenario(
        stations=6,
        days=14,
        systems="G",
        interval_s=60,
        events=(
            ReceiverChange(station="S001", day=date(2024, 3, 7)),
            SatelliteSwap(sv="G07", day=date(2024, 3, 10)),
        ),
    ),
    # Wen et al., section 7.
    # Noise of 9 mm on each carrier is the paper's 2 cm on the slant delay.
    "kriging-paper": _IDEAL.changed(
        stations=15,
        systems="G",
        start_s=20 * SECONDS_PER_HOUR,
        duration_s=SECONDS_PER_HOUR,
        interval_s=5,
        noise=white_noise(0.009, 0.009),
    ),
    # Wen 2010, section 4.2.
    "egnos": _IDEAL.changed(
        stations=tuple(
            Station(name=f"RM{number:02d}", lat_deg=lat_deg, lon_deg=lon_deg)
            for number, (lat_deg, lon_deg) in enumerate(_EGNOS_SITES_DEG, start=1)
        ),
        systems="E",
        bands={"E": "18"},
        duration_s=2.5 * SECONDS_PER_HOUR,
        noise=white_noise(0.1, 0.001),
    ),
    # Wen 2010, section 3.3 and Table 2.1.
    "wen-phase": _IDEAL.changed(
        stations=20,
        region="local",
        systems="E",
        satellites={"E": 33},
        frequencies=3,
        duration_s=100,
        interval_s=0.1,
        noise=white_noise(0.1114, 0.001).model_copy(update={"code_by_band_m": _GALILEO_E5_M}),
    ),
    # Jurkowski 2010, chapter 6.
    "jurkowski": _IDEAL.changed(
        stations=_baseline(48.15, 11.57, 30.0),
        systems="E",
        duration_s=SECONDS_PER_HOUR,
        interval_s=20,
        noise=white_noise(0.1, 0.002),
    ),
    # Richert 2005, section 3.1.
    "richert": _IDEAL.changed(
        stations=_baseline(51.08, -114.13, 10_000.0),
        satellites={"G": 24, "E": 30},
        frequencies=3,
        start_s=19 * SECONDS_PER_HOUR,
        duration_s=SECONDS_PER_HOUR,
        interval_s=1,
        ionosphere=Ionosphere(),
        noise=Noise(code_m=0.1, phase_m=0.002, multipath_time_s=45, repeating_share=0),
    ),
}
