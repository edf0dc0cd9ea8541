"""Combinations of code and phase on two carriers. All are in metres unless the name says not."""

from gnsscore.arrays import Floats
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.signals import ionosphere_factor


def code_ionosphere_m(code_m: Floats, frequency_hz: Floats) -> Floats:
    """Delay on GPS L1 from the codes in the first two columns (Wen et al., section 3).

    Of phases, it gives minus that delay, plus a constant for each arc.
    """
    factor = ionosphere_factor(frequency_hz)
    return (code_m[..., 1] - code_m[..., 0]) / (factor[..., 1] - factor[..., 0])


def ionosphere_free_m(range_m: Floats, frequency_hz: Floats) -> Floats:
    """Of the codes, or the phases, in the first two columns (de Jonge, section 4.3)."""
    first, second = frequency_hz[..., 0] ** 2, frequency_hz[..., 1] ** 2
    return (first * range_m[..., 0] - second * range_m[..., 1]) / (first - second)


def third_less_predicted_m(range_m: Floats, frequency_hz: Floats) -> Floats:
    """The third code, or phase, less the range and the ionosphere that the first two give."""
    factor = ionosphere_factor(frequency_hz)
    share = (factor[..., 2] - factor[..., 0]) / (factor[..., 1] - factor[..., 0])
    return range_m[..., 2] - range_m[..., 0] - share * (range_m[..., 1] - range_m[..., 0])


def melbourne_wubbena_cycles(code_m: Floats, phase_m: Floats, frequency_hz: Floats) -> Floats:
    """Wide-lane phase less narrow-lane code, in wide-lane cycles (de Jonge, section 4.3)."""
    first, second = frequency_hz[..., 0], frequency_hz[..., 1]
    wide_m = (first * phase_m[..., 0] - second * phase_m[..., 1]) / (first - second)
    narrow_m = (first * code_m[..., 0] + second * code_m[..., 1]) / (first + second)
    return (wide_m - narrow_m) * (first - second) / SPEED_OF_LIGHT_M_S
