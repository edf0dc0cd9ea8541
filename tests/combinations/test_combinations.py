import numpy as np
import pytest
from scipy import optimize

from gnsscore.combinations import code_carrier, phase
from gnsscore.combinations.carriers import Carrier, parse_carriers
from gnsscore.combinations.code_carrier import Demands, Signals
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import UsageError


def frequencies(names):
    return np.array([carrier.frequency_hz for carrier in parse_carriers(names.split(","))])


def signals(names, phase_sigma_m=0.002, code_sigma_m=0.1):
    hz = frequencies(names)
    return Signals(hz, np.full(len(hz), phase_sigma_m), np.full(len(hz), code_sigma_m))


GPS, GALILEO = frequencies("L1,L2,L5"), frequencies("E1,E5a,E5b")
ERRORS = phase.ErrorBudget(0.004, 0.1, 0.02)

# Richert 2005, Tables 6.8 and 6.9: coefficients, wavelength, noise and ionosphere factors.
OPTIMAL_GPS = [
    (4, -3, 0, 0.1145, 9.0469, 0.0081),
    (4, -2, -1, 0.1123, 7.3110, 0.0031),
    (3, 1, -3, 0.1237, 8.0223, 0.0299),
    (4, 0, -3, 0.1081, 8.0731, 0.0001),
    (5, -2, -2, 0.0977, 8.6959, 0.0158),
    (3, 4, -6, 0.1163, 22.7809, 0.0036),
    (5, -8, 4, 0.1085, 34.1588, 0.0026),
    (3, 5, -7, 0.1140, 29.8025, 0.0007),
    (4, 3, -6, 0.1025, 17.6864, 0.0099),
    (3, 2, -4, 0.1211, 11.7438, 0.0179),
    (4, -1, -2, 0.1102, 7.0388, 0.0005),
    (3, 6, -8, 0.1119, 37.6587, 0.0001),
    (4, 1, -4, 0.1062, 10.2739, 0.0017),
    (2, 11, -12, 0.1182, 103.7267, 0.0009),
    (1, 16, -16, 0.1252, 222.1913, 0.0050),
]
OPTIMAL_GALILEO = [
    (4, -2, -1, 0.1093, 6.9341, 0.0001),
    (4, 0, -3, 0.1119, 8.6373, 0.0025),
    (4, -3, 0, 0.1081, 8.0731, 0.0001),
    (7, -7, 2, 0.0576, 9.3370, 0.0051),
    (3, -3, 1, 0.1247, 8.1594, 0.0355),
    (4, -1, -2, 0.1106, 7.0920, 0.0009),
    (4, -4, 1, 0.1070, 10.4245, 0.0008),
    (4, -5, 2, 0.1058, 13.9090, 0.0023),
    (5, 6, -10, 0.1047, 48.7025, 0.0001),
    (4, 1, -4, 0.1131, 11.6669, 0.0050),
]
# Tables 6.3 and 6.4.
QUIET_GPS = [
    (1, 1, 0, 0.107, 0.63, 1.65),
    (1, 1, 1, 0.075, 0.47, 2.06),
    (1, 1, 2, 0.058, 0.56, 2.30),
    (1, 2, 1, 0.058, 0.55, 2.20),
    (2, 1, 1, 0.054, 0.48, 1.72),
]
QUIET_GALILEO = [
    (1, 1, 0, 0.109, 0.66, 1.79),
    (1, 0, 1, 0.108, 0.64, 1.70),
    (1, 1, 1, 0.076, 0.48, 2.10),
    (2, 0, 1, 0.069, 0.65, 1.43),
    (1, 2, 1, 0.058, 0.56, 2.34),
]


def rounded(found, wavelength_digits, factor_digits):
    return [
        (*j, round(m, wavelength_digits), round(noise, factor_digits), round(iono, factor_digits))
        for j, m, noise, iono in zip(*(values.tolist() for values in found), strict=True)
    ]


@pytest.mark.parametrize(("hz", "table"), [(GPS, OPTIMAL_GPS), (GALILEO, OPTIMAL_GALILEO)])
def test_the_search_by_error_holds_richerts_optimal_combinations(hz, table):
    found = rounded(phase.search(hz, 20, "error", ERRORS), 4, 4)
    assert set(table) <= set(found)
    assert found[0] in table


@pytest.mark.parametrize(("hz", "table"), [(GPS, QUIET_GPS), (GALILEO, QUIET_GALILEO)])
def test_longest_wavelengths_no_noisier_than_the_narrow_lane(hz, table):
    narrow_lane = phase.describe(np.array([[1, 1, 0]]), hz).noise_factor[0]
    found = phase.search(hz, 20, "wavelength", ERRORS, max_noise_factor=narrow_lane)
    assert rounded(found, 3, 2)[:5] == table


def test_ionosphere_free_pairs_of_table_6_2():
    gps = phase.describe(phase.ionosphere_free_pairs(GPS), GPS)
    assert rounded(gps, 4, 1) == [
        (77, -60, 0, 0.0063, 10.4, 0),
        (154, 0, -115, 0.0028, 8.0, 0),
        (0, 24, -23, 0.1247, 474.5, 0),
    ]
    galileo = phase.search(GALILEO, 1, "noise", ERRORS, max_ionosphere_factor=0)
    assert rounded(galileo, 4, 1) == [
        (154, -115, 0, 0.0028, 8.0, 0),
        (77, 0, -59, 0.0060, 9.3, 0),
        (0, -115, 118, 0.0419, 1317.8, 0),
    ]


@pytest.mark.parametrize(
    ("hz", "limit"), [(GPS, 0.462), (GPS[:2], 0.622), (GALILEO, 0.466), (GALILEO[:2], 0.642)]
)
def test_limit_of_noise_reduction(hz, limit):
    assert phase.search(hz, 20, "noise", ERRORS).noise_factor[0] == pytest.approx(limit, abs=5e-4)


@pytest.mark.parametrize(
    ("hz", "steps"), [(GPS, [5.86, 0.86, 0.75, 0.19]), (GALILEO, [9.77, 0.81, 0.75, 0.19])]
)
def test_cascade_of_table_5_1(hz, steps):
    assert phase.describe(phase.cascade_lanes(hz), hz).wavelength_m.round(2).tolist() == steps


@pytest.mark.parametrize(
    ("given", "j", "expected"),
    [
        (
            signals("E1,E5a"),
            [1, -1],
            [6.66540, 35.02693, -26.15647, -2.81765, -5.05281, 0.58510, 5.6959],
        ),
        (
            signals("L1,L2", 0.003, 0.3),
            [1, -1],
            [10.14157, 53.29433, -41.52805, -4.06744, -6.69884, 2.35982, 2.1488],
        ),
        (
            signals("E1,E5a,E5b"),
            [1, 4, -5],
            [3.87327, 20.35418, 60.79819, -77.98028, -0.48306, -0.86625, -0.82277, 0.23953, 8.0852],
        ),
    ],
)
def test_code_carrier_regression_values(given, j, expected):
    found = code_carrier.design(np.array([j]), given, Demands())
    values = np.concatenate([np.ravel(field) for field in found[1:]])
    assert values == pytest.approx(expected[:-1], abs=6e-6)
    assert found.discrimination[0] == pytest.approx(expected[-1], abs=6e-5)


@pytest.mark.parametrize("demands", [Demands(), Demands(1, 0.1), Demands(1, 0, 0)])
def test_no_optimiser_finds_more_discrimination(demands):
    given = signals("E1,E5a,E5b,E6")._replace(code_sigma_m=np.array([0.11, 0.08, 0.08, 0.03]))
    best = code_carrier.search(given, demands, 3).take(np.array([0]))
    q, per_metre = given.frequency_hz[0] / given.frequency_hz, best.coefficients[0] * 1.0
    per_metre *= given.frequency_hz / SPEED_OF_LIGHT_M_S

    def unmet(x):  # x = (1, β) / λ, in which D⁻² is quadratic and the demands are linear
        kept = [(per_metre + x[1:]).sum(), (per_metre - x[1:]) @ q**2]
        kept.append((per_metre / 2 - x[1:]) @ q**3)
        return [k - h * x[0] for k, h in zip(kept, demands, strict=True) if h is not None]

    def variance(x):
        return per_metre**2 @ given.phase_sigma_m**2 + x[1:] ** 2 @ given.code_sigma_m**2

    constraint = {"type": "eq", "fun": unmet}
    numeric = optimize.minimize(variance, np.ones(5), constraints=constraint, tol=1e-14)
    assert best.discrimination[0] == pytest.approx(0.5 / np.sqrt(numeric.fun), rel=1e-4)
    assert unmet(np.append(1, best.code_weights) / best.wavelength_m) == pytest.approx(
        np.zeros(len(unmet(numeric.x))), abs=1e-9
    )


def test_without_geometry_the_wide_lane_is_melbourne_wuebbena():
    found = code_carrier.design(np.array([[1, -1]]), signals("L1,L2"), Demands(geometry=0))
    wavelength_m = SPEED_OF_LIGHT_M_S / (GPS[0] - GPS[1])
    assert found.code_weights[0] * wavelength_m == pytest.approx(-GPS[:2] / GPS[:2].sum())


def test_signals_are_read_by_name_or_rinex_code():
    assert parse_carriers(["e5B", " G:C1W", "J:L6"]) == tuple(map(Carrier, "EGJ", "716"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parse_carriers(["L7"]), "not a signal"),
        (lambda: parse_carriers([":L1"]), "not a signal"),
        (lambda: parse_carriers(["L1", "G:L1C"]), "L1 is named twice"),
        (lambda: code_carrier.search(signals("L1,E1"), Demands(), 3), "2 different frequencies"),
        (lambda: phase.search(GPS, 500, "noise", ERRORS), "too many to search"),
    ],
)
def test_wrong_calls(call, message):
    with pytest.raises(UsageError, match=message):
        call()
