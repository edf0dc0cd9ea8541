"""Fetching from web and S3 servers that misbehave."""

import logging
import pickle
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import fsspec
import pytest

from gnsscore.errors import UsageError
from storage import credentials
from storage.credentials import withhold
from storage.sources.errors import MissingError, RefusedError, UnreachableError
from storage.sources.fetch import read_bytes
from storage.sources.search import Sources
from storage.sources.settings import SourceSettings
from tests.support import tiny_files as tiny

DAY = date(2024, 3, 1)
SMALL = tiny.observations("AAAA", DAY)
LARGE = tiny.observations("AAAA", DAY, epochs=8000)
SECRET = "s3cr3t"


@pytest.fixture(autouse=True)
def no_secrets_from_other_tests(monkeypatch):
    monkeypatch.setattr(credentials, "_withheld", {})


def only_file(settings, url):
    (file,) = Sources(settings, observations=[url]).observations(DAY).stations["AAAA"]
    return file


def gets(web):
    return [path for method, path in web.requests if method == "GET"]


def test_a_web_folder_is_searched_through_its_index_pages(web, settings):
    web.put("data/sub folder/ä #1", LARGE)
    web.put("data/orbit.sp3", tiny.sp3(DAY))
    web.put("outside/file", tiny.observations("BBBB", DAY))
    sources = Sources(settings(), observations=[f"{web.url}/data"])
    ((file,),) = sources.observations(DAY).stations.values()
    assert file.name == "ä #1"
    assert [file.name for file in sources.products(DAY).files] == ["orbit.sp3"]
    assert web.bytes_sent < len(LARGE) / 10
    assert read_bytes(file, settings()) == LARGE
    assert only_file(settings(), f"{web.url}/d*/*/*1") == file


def test_a_download_is_cached_until_the_file_changes(web, settings):
    url = web.put("file.rnx", SMALL)
    assert read_bytes(only_file(settings(), url), settings()) == SMALL
    web.requests.clear()
    assert read_bytes(only_file(settings(), url), settings()) == SMALL
    assert gets(web) == []
    changed = SMALL.replace(b"G01", b"G02")
    web.put("file.rnx", changed)
    assert read_bytes(only_file(settings(), url), settings()) == changed


@pytest.mark.parametrize("how", [429, 500, 503, "drop", "stall"])
def test_passing_faults_are_retried_and_lasting_ones_are_unreachable(web, settings, how):
    file = only_file(settings(), web.put("file.rnx", LARGE))
    impatient = settings(attempts=2, timeout_s=0.3 if how == "stall" else 60)
    web.fail("file", how, times=2)
    with pytest.raises(UnreachableError, match=r"file\.rnx: unreachable"):
        read_bytes(file, impatient)
    web.fail("file", how)
    assert read_bytes(file, impatient.model_copy(update={"attempts": 9})) == LARGE


def test_waits_double_and_obey_the_server(web, settings, monkeypatch):
    file = only_file(settings(), web.put("file.rnx", SMALL))
    web.fail("file", 503, times=3)
    web.fail("file", 429, headers={"Retry-After": "77"})
    waits_s = []
    monkeypatch.setattr(time, "sleep", lambda wait_s: wait_s >= 1 and waits_s.append(wait_s))
    assert read_bytes(file, settings(backoff_s=1)) == SMALL
    assert [2**n <= wait_s <= 1.5 * 2**n for n, wait_s in enumerate(waits_s[:3])] == [True] * 3
    assert waits_s[3:] == [77]


def test_missing_is_told_apart_from_unreachable(web, settings):
    file = only_file(settings(), web.put("file.rnx", SMALL))
    (web.root / "file.rnx").unlink()
    web.requests.clear()
    with pytest.raises(MissingError, match="404"):
        read_bytes(file, settings())
    assert len(web.requests) == 1
    with pytest.raises(UsageError, match="no such file"):
        only_file(settings(), f"{web.url}/file.rnx")

    template = "/{ssss}{ddd}0.{yy}o"
    found = Sources(settings(), observations=[web.url + template]).observations(DAY, ["aaaa"])
    assert [problem.cause for problem in found.problems] == ["no observation file of 2024-03-01"]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        down = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(UnreachableError, match="the connection failed"):
            Sources(settings(), observations=[down + template]).observations(DAY, ["aaaa"])


@pytest.mark.parametrize("how", ["login", "page"])
def test_a_login_page_is_named_and_never_cached(web, settings, how):
    url = web.put("data/aaaa0610.24o", SMALL)
    file = only_file(settings(), url)
    web.fail("data", how, times=99)
    with pytest.raises(RefusedError, match=r"HTML page.*netrc"):
        read_bytes(file, settings())
    with pytest.raises(UsageError, match="HTML page"):
        only_file(settings(), url)
    with pytest.raises((UsageError, RefusedError), match="HTML page"):
        only_file(settings(), f"{web.url}/data/")
    web.faults.clear()
    assert read_bytes(only_file(settings(), url), settings()) == SMALL


def test_a_refused_file_costs_only_its_station(web, settings):
    for name in ("aaaa", "bbbb"):
        web.put(f"{name}0610.24o", tiny.observations(name, DAY))
    web.fail("bbbb", 403, times=99)
    sources = Sources(settings(), observations=[web.url + "/{ssss}{ddd}0.{yy}o"])
    stations, (problem,) = sources.observations(DAY, ["AAAA", "BBBB"])
    assert (list(stations), problem.station) == (["AAAA"], "BBBB")
    assert "access denied (HTTP 403)" in problem.cause


def test_any_other_file_system_of_fsspec(settings, tmp_path):
    folder = f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").pipe(f"{folder}/deep/file", LARGE)
    assert read_bytes(only_file(settings(), folder), settings()) == LARGE


def test_a_server_without_head_requests(web, settings):
    web.fail("", 405, times=99, method="HEAD")
    assert read_bytes(only_file(settings(), web.put("file.rnx", SMALL)), settings()) == SMALL


def test_requests_to_one_host_are_limited(web, settings):
    for number in range(8):
        web.put(f"S{number:03}.rnx", tiny.observations(f"S{number:03}", DAY))
    found = Sources(settings(), observations=[web.url]).observations(DAY)
    web.delay_s, web.most_at_once = 0.2, 0
    with ThreadPoolExecutor(8) as pool:
        for (file,) in found.stations.values():
            pool.submit(read_bytes, file, settings(connections_per_host=2))
    assert web.most_at_once == 2


@pytest.mark.parametrize("ranges", [True, False])
def test_of_a_remote_zip_only_the_wanted_member_is_fetched(web, settings, ranges):
    content = {name: tiny.observations(name, DAY, epochs=40_000) for name in ("AAAA", "BBBB")}
    packed = tiny.zipped(content)
    web.ranges = ranges
    found = Sources(settings(), observations=[web.put("day.zip", packed)]).observations(DAY)
    assert list(found.stations) == ["AAAA", "BBBB"]
    assert not ranges or web.bytes_sent < len(packed) / 2
    web.bytes_sent = 0
    assert read_bytes(found.stations["BBBB"][0], settings()) == content["BBBB"]
    assert web.bytes_sent < (0.7 * len(packed) if ranges else 1)


@pytest.mark.parametrize("way", ["password", "token"])
def test_a_secret_in_a_url_reaches_the_server_and_nothing_else(web, settings, caplog, way):
    web.put("data/file.rnx", SMALL)
    if way == "password":
        web.login = f"me:{SECRET}@/"
        url = web.url.replace("//", f"//me:{SECRET}%40%2F@") + "/data"
    else:
        web.token = f"access_token={SECRET}"
        url = f"{web.url}/data/?{web.token}"
    caplog.set_level(logging.DEBUG)
    sources = Sources(settings(), observations=[url])
    (file,) = sources.observations(DAY).stations["AAAA"]
    on_worker = pickle.loads(pickle.dumps(sources.settings))
    credentials._withheld.clear()

    with pytest.raises(RefusedError, match="401"):
        read_bytes(file, settings())
    web.fail("file", "drop", times=on_worker.attempts)
    with pytest.raises(UnreachableError) as failure:
        read_bytes(file, on_worker)
    assert read_bytes(file, on_worker) == SMALL

    cached = [path.read_text() for path in settings().cache_folder().glob("files/*")]
    written = [repr(file), repr(on_worker), on_worker.model_dump_json(), caplog.text, *cached]
    assert SECRET not in " ".join([*written, repr(failure.value)])
    assert failure.value.__suppress_context__


def test_a_login_from_netrc(web, settings, tmp_path, monkeypatch):
    web.login = f"me:{SECRET}"
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert read_bytes(only_file(settings(), web.put("file.rnx", SMALL)), settings()) == SMALL


@pytest.mark.parametrize(
    ("url", "public"),
    [
        ("https://me:p@ss@host/a@b", "https://host/a@b"),
        ("s3://KEY:se/cret@bucket/a", "s3://bucket/a"),
        ("http://host:80/a@b", "http://host:80/a@b"),
        ("https://host/get?file=a&X-Amz-Signature=1&token=2", "https://host/get?file=a"),
        ("https://host/????0610.24o", "https://host/????0610.24o"),
        ("data/me:you@here?key=1", "data/me:you@here?key=1"),
    ],
)
def test_what_is_withheld(url, public):
    assert withhold(url) == public
    assert SourceSettings(archives={"own": {"root": url}}).archives["own"].root == public


def test_a_signed_bucket_at_its_own_endpoint(s3, settings):
    bucket = s3.bucket()
    for day in (DAY - timedelta(400), DAY - timedelta(5), DAY):
        s3.put(f"{bucket}/rinex/{day:%Y/%j}/a/file", tiny.observations("AAAA", day))
    own = settings(s3_endpoint_url=s3.endpoint)
    s3.reset()
    file = only_file(own, f"{bucket}/rinex")
    assert read_bytes(file, own) == SMALL
    assert all(s3.signed)
    assert not [path for _, path in s3.requests if "%2F2023" in path or "%2F056" in path]

    s3.put(file.url, LARGE)
    file = only_file(own, f"{bucket}/rinex/*/061")
    s3.fail("GET", "file", 503, times=own.attempts + 1)
    with pytest.raises(UnreachableError):
        read_bytes(file, own)
    assert read_bytes(file, own) == LARGE
    with pytest.raises(UsageError, match="no such file"):
        only_file(own, f"{bucket}/other")
    with pytest.raises(UsageError, match="access denied"):
        only_file(settings(s3_anonymous=True), f"{bucket}/rinex")


def test_without_keys_a_bucket_is_read_anonymously(s3, settings, monkeypatch, tmp_path):
    bucket = s3.bucket(public=True)
    s3.put(f"{bucket}/day.zip", tiny.zipped({"a": LARGE, "b": tiny.observations("BBBB", DAY)}))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    s3.reset()
    # The odd time-out keeps fsspec from reusing another test's client, which has keys.
    keyless = settings(timeout_s=61)
    assert read_bytes(only_file(keyless, bucket), keyless) == LARGE
    assert not any(s3.signed)
