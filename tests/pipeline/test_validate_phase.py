DAY = "2024-03-01"


def test_validate_phase(cli, finished):
    command = ("validate", "phase", "--store", finished, "--from", DAY, "--format", "json")
    (row,) = cli(*command, "--stations", "s002").json
    assert (row["station"], row["day"]) == ("S002", DAY)
    assert row["arcs"] >= 6
    assert row["wide_lane_within_025"] >= 0.8
    assert 0 < row["narrow_lane_within_015"] <= 1


def test_validate_phase_of_an_unknown_station(cli, finished):
    result = cli("validate", "phase", "--store", finished, "--from", DAY, "--stations", "NONE")
    assert result.status == 1
    assert "NONE: the day has only S001, S002, S003" in result.err
