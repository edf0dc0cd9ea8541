"""What multipath leaves in a link's constants, however long the filter runs.

The thesis takes all noise as white, so its σ shrink for ever. An arc's mean code error does not.
It shows in the loops of the wide lane, whose integers are plain, and it is 15 to 30 times as large
in narrow-lane cycles. Sizing it there is what keeps the method from fixing at random.
"""

import numpy as np
from scipy import optimize

from gnsscore.arrays import Floats, Ints
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.free_range.link_filter import design_matrix
from gnsscore.phase.free_range.loops import SUSPECT_SCATTER, loop_scatter, trusted_forest

# Averaging this long at the zenith brings an arc's error variance within twice its floor.
_AVERAGING_S = 1800.0
# Relative to the codes' errors. The third phase drifts by centimetres against the other two.
_RELATIVE_ERRORS = np.array([0.02, 0.02, 0.3, 1.0, 1.0, 1.0])
_LARGEST_M2 = 1e4


def lasting_covariance(network: PhaseNetwork) -> Floats:
    """Return the covariance of each arc's constants, per m² of lasting error in the codes."""
    sine = np.sin(np.radians(np.maximum(network.samples.elevation_deg, 1.0)))
    zenith_time_s = network.interval_s * np.bincount(network.samples.arc, sine**2)
    # Without rate and acceleration, an epoch has as many observations as states.
    design = np.delete(design_matrix(network.arcs.frequency_hz), [1, 2], axis=2)
    response = np.linalg.inv(design)[:, 2:] * _RELATIVE_ERRORS
    covariance: Floats = (
        response @ response.mT * (1.0 + _AVERAGING_S / zenith_time_s)[:, None, None]
    )
    return covariance


def lasting_error_m2(
    cycles: Floats, white: Floats, lasting: Floats, receiver: Ints, satellite: Ints
) -> float:
    """The factor on the ``lasting`` variances that explains the loops; 0 if the ``white`` do."""
    loops = trusted_forest(cycles, lasting, receiver, satellite).loops
    misfit, white, lasting = loops @ cycles, abs(loops) @ white, abs(loops) @ lasting

    def excess(factor_m2: float) -> float:
        return loop_scatter(misfit, white + factor_m2 * lasting) - 1.0

    if not excess(0.0) > SUSPECT_SCATTER - 1.0:
        return 0.0
    return float(optimize.brentq(excess, 0.0, _LARGEST_M2))
