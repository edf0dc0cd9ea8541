"""What an unknown satellite antenna does to the float ambiguities.

Without an ANTEX entry, a range lacks the antenna's offset from the centre of mass. Stations close
together see the same error, and the satellite's clock absorbs it. Stations on different continents
see it differ by up to two narrow-lane cycles, so their floats can lie near the wrong integers. The
adjustment of a wide network therefore estimates the offsets. They serve only to find the integers
and the stations' parameters: the clocks are for users who apply no satellite antenna.
"""

from datetime import date

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import distance

from gnsscore.arrays import Floats, Ints
from gnsscore.geometry.observation_model import ObservationModel
from gnsscore.geometry.vectors import dot
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.equations import PhaseEquations, constant_states

# The offsets of GPS, Galileo and BeiDou reach 0.6 m along x, and 2.6 m and more along z.
_OFFSET_SIGMA_M = np.array([0.3, 1.5])
# Over this distance, seen from 20,200 km, an x offset of 0.3 m makes half a narrow-lane cycle.
_WIDE_NETWORK_M = 3.6e6


def offset_partials(
    station_day: xr.Dataset, model: ObservationModel, products: DayProducts, day: date
) -> Floats:
    """Return each sample's range per metre of x and z offset; zeros where the antenna is known."""
    antennas, arc = products.antennas, station_day["arc_index"].values
    unknown = [
        antennas is None or antennas.satellite(sv, day) is None for sv in station_day["sv"].values
    ]
    rows = np.array(unknown)[arc]
    partials = np.zeros((arc.size, 2), dtype="f4")
    if rows.any():
        body, sight = model.body_axes[rows], model.line_of_sight[rows]
        # What all stations see of the z offset is part of the clock.
        partials[rows] = np.column_stack([dot(sight, body[:, 0]), 1.0 + dot(sight, body[:, 2])])
    return partials


def with_antenna_offsets(
    equations: PhaseEquations, network: PhaseNetwork, sample: Ints
) -> PhaseEquations:
    """Append two states for each unknown antenna, if the network is wide enough to need them.

    ``sample`` is the sample of each row. The other states keep their columns.
    """
    partials = network.samples.antenna_partials[sample]
    rows = np.flatnonzero(partials.any(axis=1))
    extent_m = distance.pdist([station.position_m for station in network.stations]).max(initial=0.0)
    if rows.size == 0 or extent_m < _WIDE_NETWORK_M:
        return equations
    satellite = numbered(network.arcs.sv[network.samples.arc[sample[rows]]])
    sigma_m = np.tile(_OFFSET_SIGMA_M, satellite.max() + 1)
    of_offsets = sparse.csr_array(
        (partials[rows].ravel(), (np.repeat(rows, 2), (2 * satellite[:, None] + [0, 1]).ravel())),
        shape=(sample.size, sigma_m.size),
    )
    last_step = np.full(sigma_m.size, len(equations.clock_sigma_m) - 1)
    added = constant_states(np.zeros_like(last_step), last_step, sigma_m)
    return equations._replace(
        design=sparse.hstack([equations.design, of_offsets], format="csr"),
        states=equations.states.followed_by(added),
    )
