"""Wide lanes on the code that the most stations track."""

import numpy as np
import pytest

from gnsscore.phase.common_code import commoner_codes
from gnsscore.phase.reduction import Corrections, choose_bands, reduce_station
from gnsscore.phase.settings import PhaseSettings

# f1 / (f1 + f2) of a metre on the first code, in wide lanes of 86.2 cm.
CYCLES_PER_M = -0.652


def tracking(**codes):
    return {(name, "G", code): 0.0 for name, own in codes.items() for code in own.split()}


def test_a_code_gives_way_only_to_one_that_more_stations_track():
    both = tracking(A="C1C C1W C2W C2L", B="C1C C1W C2W")
    assert commoner_codes(both) == {("G", "C2L"): "C2W"}
    assert commoner_codes(both | tracking(C="C1C C2W"))["G", "C1W"] == "C1C"
    assert commoner_codes(both | tracking(C="C1W C2W"))["G", "C1C"] == "C1W"


@pytest.mark.parametrize(
    ("commoner", "error_m", "expected_cycles"),
    [({("G", "C1W"): "C1C"}, 0.2, 0.2 * CYCLES_PER_M), ({("G", "C1W"): "C1C"}, 3, 0), ({}, 0.2, 0)],
    ids=["its own view", "a fault", "all track both"],
)
def test_a_station_with_both_codes_counts_with_its_own_difference(
    small, commoner, error_m, expected_cycles
):
    day = next(day for day in small.station_days if "C1W" in day["code_signal"].values)
    arc = np.argmax(np.bincount(day["arc_index"].values))
    changed = day.copy(deep=True)
    # The first is the receiver's unknown bias, which no wide lane may follow.
    changed["code_offset_m"].loc[{"signal": "C1C"}] += 2.0 + error_m * (day["arc"] == arc)
    of_satellites = small.code_biases.isel(bias=small.code_biases["station"] == "")
    corrections = Corrections.of(choose_bands([day], "G"), of_satellites)
    before, after = (
        reduce_station(
            own, small.products, corrections._replace(commoner=commoner), PhaseSettings()
        ).network
        for own in (day, changed)
    )
    moved = after.samples.wide_lane_cycles - before.samples.wide_lane_cycles
    own = before.arcs.origin[before.samples.arc] == arc
    assert moved[own] == pytest.approx(expected_cycles, abs=0.03)
    assert np.median(np.abs(moved[~own])) < 0.02
