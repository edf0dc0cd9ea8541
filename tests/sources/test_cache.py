"""The cache of downloads."""

import multiprocessing
import os
import time

import pytest

from storage.sources.cache import Cache

KB = 1024


def fetched(cache, key, content):
    with cache.open(key, lambda: content) as file:
        return file.read()


def size_on_disk(folder):
    return sum(path.stat().st_size for path in folder.glob("files/*"))


def test_the_files_used_longest_ago_make_way(tmp_path):
    cache = Cache(tmp_path, 100 * KB)
    for number in range(20):
        fetched(cache, f"file {number}", bytes(20 * KB))
        assert fetched(cache, "favourite", str(number).encode() * 20 * KB) == b"0" * 20 * KB
        assert size_on_disk(tmp_path) <= 100 * KB
        time.sleep(0.005)
    assert cache.get("file 0") is None
    assert fetched(cache, "file 19", b"new") == bytes(20 * KB)
    assert fetched(cache, "too large", bytes(101 * KB)) == bytes(101 * KB)
    assert size_on_disk(tmp_path) <= 100 * KB


def test_a_key_never_becomes_a_path(tmp_path):
    fetched(Cache(tmp_path / "a" / "cache", KB * KB), "../../../escaped", b"content")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert files
    assert all(path.is_relative_to(tmp_path / "a" / "cache") for path in files)


def test_a_write_that_fails_leaves_nothing_and_costs_no_run(tmp_path, monkeypatch, caplog):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert fetched(Cache(tmp_path, KB * KB), "key", b"content") == b"content"
    assert list(tmp_path.glob("files/*")) == []
    assert "No space left" in caplog.text
    (tmp_path / "plain").touch()
    assert fetched(Cache(tmp_path / "plain", KB * KB), "key", b"content") == b"content"


def churn(folder, limit_kb):
    """Fetch ten files in turn, and leave a mark for each real download."""

    def download():
        with (folder / "downloads").open("a") as marks:
            marks.write("x")
        time.sleep(0.01)
        return content

    for number in list(range(10)) * 3:
        content = bytes([number]) * 50 * KB
        with Cache(folder, limit_kb * KB).open(f"file {number}", download) as file:
            assert file.read() == content


@pytest.mark.parametrize("limit_kb", [1000, 160])
def test_processes_share_downloads_and_see_only_whole_files(tmp_path, limit_kb):
    context = multiprocessing.get_context("fork")
    workers = [context.Process(target=churn, args=(tmp_path, limit_kb)) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(60)
    assert [worker.exitcode for worker in workers] == [0] * 4
    assert size_on_disk(tmp_path) <= limit_kb * KB
    assert (len((tmp_path / "downloads").read_text()) == 10) == (limit_kb == 1000)
