"""What readers get by default, and what ``prune`` may delete."""

from datetime import date

import pytest

import gnssbias as gb
from storage.catalog import commit_if_new
from storage.store.manifest import Manifest, StationRecord
from tests.support.stores import bias_table, new_store, put_day

FIRST, SECOND = date(2024, 3, 1), date(2024, 3, 2)


@pytest.fixture
def put(store):
    """Store a result in which G01 has the given bias."""
    objects = new_store(store)

    def result(campaign, bias_ns, day=FIRST, stations="A B"):
        table = bias_table(day, {"G01": bias_ns, "G02": -bias_ns}, {})
        records = {name: StationRecord(path=f"days/{day}/{name}") for name in stations.split()}
        put_day(objects, day, table, campaign, stations=records)

    return result


def biases_ns(store, **options):
    biases = gb.open_archive(store, **options).dcb(sat="G01", realign=False)
    return biases.satellite_ns.values.ravel().tolist()


def revisions(store):
    return [int(path.name[:6]) for path in sorted(store.glob("manifests/*/*"))]


def test_readers_get_the_pinned_campaign_whatever_is_run_later(cli, put, store):
    put("daily", 1)
    assert cli("pin", "--store", store, "--campaign", "Daily").out.startswith("daily is pinned")
    put("trial", 2)
    put("trial", 3, SECOND)
    assert (biases_ns(store), biases_ns(store, campaign="trial")) == ([1], [2, 3])
    hidden = cli("query", "dcb", "--store", store, "--from", SECOND, "--to", SECOND)
    assert "the pinned campaign daily has no products" in hidden.err
    status = cli("status", "--store", store, "--format", "json").json
    assert status["pinned"] == gb.pin(store) == "daily"
    assert [row["current_days"] for row in status["campaigns"]] == [1, 0]

    assert cli("pin", "--store", store, "--campaign", "dayly").status == 2
    assert cli("pin", "--store", store, "--none").out.startswith("Nothing is pinned")
    assert biases_ns(store) == [2, 3]


def test_a_damaged_pin_is_an_error_until_it_is_set_again(cli, put, store):
    put("daily", 1)
    put("trial", 2)
    (store / "pin.json").write_text("{")
    for command in (["query", "dcb"], ["prune", "--campaign", "daily"], ["check"]):
        refused = cli(*command, "--store", store)
        assert (refused.status, "pin.json: not readable" in refused.err) == (1, True)
    gb.pin(store, "daily")
    assert biases_ns(store) == [1]


def test_a_pinned_result_is_never_pruned(cli, put, store):
    for campaign, bias_ns in (("daily", 1), ("daily", 2), ("trial", 3), ("other", 4)):
        put(campaign, bias_ns)
    gb.pin(store, "daily")
    for name in ("daily", "by-hand"):
        refused = cli("prune", "--store", store, "--campaign", name)
        assert (refused.status, "daily is pinned" in refused.err) == (2, True)
    gb.prune(store, superseded=True)
    assert revisions(store) == [2, 3, 4]
    gb.prune(store, superseded=True, across_campaigns=True, allow_loss=True)
    assert (revisions(store), biases_ns(store)) == ([2, 4], [2])


def test_the_last_result_that_has_a_lost_station_stays_until_its_loss_is_allowed(put, store):
    for bias_ns, stations in enumerate(["A B", "A B", "A", "A C"]):
        put("daily", bias_ns, stations=stations)
    with pytest.warns(gb.NoticeWarning, match=r"its replacement lacks 1 station \(B\)"):
        gb.prune(store, superseded=True)
    assert revisions(store) == [2, 4]
    gb.prune(store, superseded=True, allow_loss=True)
    assert revisions(store) == [4]


def test_a_failed_attempt_replaces_no_result_and_stays_while_it_is_the_last(put, store):
    put("daily", 1)
    for cause in ("no orbits", "no usable station"):
        made = {"campaign": "daily", "run": "later", "created": FIRST, "software": ""}
        commit_if_new(new_store(store), Manifest(day=FIRST, failures={"day": cause}, **made))
    gb.prune(store, superseded=True)
    assert revisions(store) == [1, 3]
