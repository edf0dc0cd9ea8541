"""A delete on S3 either happens or is an error."""

from datetime import date

import pytest

from storage.catalog import list_entries
from storage.store.objects import StoreUnavailableError
from storage.store.series import series_paths, update_series
from tests.support.stores import bias_table, new_store, put_day

DAY = date(2020, 3, 2)


@pytest.fixture
def twice_made(s3):
    objects = new_store(f"{s3.bucket()}/store.zarr")
    for campaign, value_ns in (("trial", 1.0), ("final", 2.0)):
        put_day(objects, DAY, bias_table(DAY, {"G01": value_ns, "G02": 0.0}, {}), campaign)
    return objects


def test_a_refused_delete_fails_the_command_and_an_old_server_is_served(twice_made, s3, cli):
    prune = ("prune", "--store", twice_made.url, "--campaign", "trial")
    for s3.needs_md5 in (False, True):
        s3.keeps = "AccessDenied"
        result = cli(*prune)
        assert (result.status, "Removed" in result.out) == (1, False)
        assert "cannot delete from the store: AccessDenied" in result.err
        assert len(list_entries(twice_made)) == 2
    s3.keeps = None

    before = len(twice_made.walk("days"))
    assert cli(*prune).status == 0
    assert [entry.campaign for entry in list_entries(twice_made)] == ["final"]
    assert len(twice_made.walk("days")) - 2 == (before - 2) / 2


def test_a_delete_takes_its_key_alone_and_may_be_tried_again_on_a_busy_server(s3):
    objects = new_store(f"{s3.bucket()}/store.zarr")
    objects.put({"a/b": b"1", "a/b.json": b"2", "a/c/d": b"3", "a/cd/e": b"4"})
    s3.keeps = "SlowDown"
    with pytest.raises(StoreUnavailableError, match=r"SlowDown for store\.zarr/a/b$"):
        objects.delete("a/b")
    s3.keeps = None
    for key in ("a/b", "a/c", "a/absent"):
        objects.delete(key)
    assert objects.walk("a") == ["a/b.json", "a/cd/e"]


def test_a_writer_that_may_not_delete_still_keeps_the_series_current(twice_made, s3):
    s3.keeps = "AccessDenied"
    for _ in range(3):
        update_series(twice_made, DAY.year, rebuild=True)
    assert len(series_paths(twice_made)[DAY.year]) == 3
