"""Scores, notices and failures of a validation are kept apart."""

import pytest

import gnssbias as gb


def test_what_cannot_be_scored_is_a_failure_with_a_code(sample_store, samples):
    maps = gb.read(samples / "maps.inx")
    with pytest.warns(gb.NoticeWarning):
        result = gb.validate_maps(
            gb.open_archive(sample_store), "2024-03-02", "2024-03-03",
            stations="s002,none", reference=maps,
        )  # fmt: skip
    assert result.scores[["station", "day"]].values.tolist() == [["S002", "2024-03-02"]]
    assert [notice.code for notice in result.failures] == ["no-station", "day-not-run"]
    assert [notice.code for notice in result.notices] == ["no-reference"]


def test_the_commands_json_carries_the_notices(cli, sample_store, samples):
    flags = ("--from", "2024-03-02", "--stations", "S002", "--reference", samples / "maps.inx")
    (row,) = cli("validate", "maps", "--store", sample_store, *flags, "--format", "json").json
    assert [notice["code"] for notice in row["notices"]] == ["no-reference"]
    assert row["reference_dstec_rms_tecu"] is None


def test_the_stations_are_futures_of_a_given_cluster(cli, sample_store, scheduler):
    from distributed import Client, get_task_stream

    flags = ("--store", sample_store, "--from", "2024-03-02", "--stations", "S001,S002")
    with Client(scheduler, set_as_default=False) as client, get_task_stream(client) as stream:
        rows = cli("validate", "maps", *flags, "--scheduler", scheduler, "--format", "json").json
    assert len(stream.data) == 2
    here = gb.validate_maps(sample_store, "2024-03-02", stations="S002").scores
    assert [row["station"] for row in rows] == ["S001", "S002"]
    assert rows[1]["dstec_rms_tecu"] == pytest.approx(here["dstec_rms_tecu"][0])
