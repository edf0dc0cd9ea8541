"""The named archives, each against a replica on loopback, and a user's own layout."""

import gzip
from datetime import date, datetime, timedelta

import pytest

from storage.sources.fetch import read_bytes
from storage.sources.search import Sources
from tests.support import tiny_files as tiny

DAY = date(2024, 3, 1)
BEFORE, AFTER = DAY - timedelta(1), DAY + timedelta(1)


def names(found):
    return {file.name for file in found.files}


def by_station(found):
    return {name: [file.name for file in files] for name, files in found.stations.items()}


def test_noaa_cors(s3, settings):
    bucket = s3.bucket(public=True)
    files = {
        "061/aaaa/aaaa0610.24d.gz": tiny.observations("AAAA", DAY),
        "061/aaaa/aaaa0610.24o.gz": tiny.observations("AAAA", DAY),
        "061/aaaa/aaaa061a.24o.gz": tiny.observations("AAAA", DAY),
        "061/bbbb/bbbb061a.24o.gz": tiny.observations("BBBB", DAY),
        "061/bbbb/bbbb061b.24o.gz": tiny.observations("BBBB", datetime(2024, 3, 1, 1)),
        "061/cccc/cccc0610.24d.gz": b"broken",
        "061/cccc/cccc0610.24o.gz": tiny.observations("CCCC", DAY),
        "061/brdc0610.24n.gz": tiny.navigation(DAY),
        "061/igr23035.sp3.gz": tiny.sp3(DAY),
        "061/IGS0OPSFIN_20240610000_01D_15M_ORB.SP3.gz": tiny.sp3(DAY),
        "060/brdc0600.24n.gz": tiny.navigation(BEFORE),
        "060/igs23034.sp3.gz": tiny.sp3(BEFORE),
        "062/igr23036.sp3.gz": tiny.sp3(AFTER),
        "100/aaaa/aaaa1000.24d.gz": b"",
    }
    for path, content in files.items():
        s3.put(f"{bucket}/rinex/2024/{path}", gzip.compress(content))
    replica = settings(archives={"noaa-cors": {"root": bucket, "endpoint_url": s3.endpoint}})
    sources = Sources(replica, observations=["noaa-cors"])
    s3.reset()

    some = sources.observations(DAY, ["AAAA00USA", "zzzz", "../061/bbbb"])
    assert by_station(some) == {"AAAA": ["aaaa0610.24d.gz"]}
    assert [problem.name for problem in some.problems] == ["ZZZZ", "../061/BBBB"]
    assert all("aaaa" in path or "zzzz" in path for _, path in s3.requests)

    everyone = sources.observations(DAY)
    assert by_station(everyone) == {
        "AAAA": ["aaaa0610.24d.gz"],
        "BBBB": ["bbbb061a.24o.gz", "bbbb061b.24o.gz"],
        "CCCC": ["cccc0610.24o.gz"],
    }
    assert [problem.station for problem in everyone.problems] == ["CCCC"]
    assert names(sources.products(DAY)) == {
        "brdc0610.24n.gz",
        "igs23034.sp3.gz",
        "IGS0OPSFIN_20240610000_01D_15M_ORB.SP3.gz",
        "igr23036.sp3.gz",
    }
    assert not any(s3.signed)
    assert not any("aaaa1000" in path or "%2F100" in path for _, path in s3.requests)


def test_sapos_nrw_needs_no_index_and_leaves_other_days_alone(web, settings):
    station = "257800DEU_S_20240610000_01D_15S_MO.crx"
    navigation = "BRDM00NRW_S_20240610000_01D_MN.rnx"
    content = {station: tiny.observations("2578", DAY), navigation: tiny.navigation(DAY)}
    web.put("2024-03-01_NW.zip", tiny.zipped(content))
    web.listings = False
    replica = settings(archives={"sapos-nrw": {"root": web.url}})
    sources = Sources(replica, observations=["SAPOS-NRW"])
    assert by_station(sources.observations(DAY, ["2578"])) == {"2578": [station]}
    (file,) = sources.products(DAY).files
    assert read_bytes(file, replica) == content[navigation]
    assert {path for _, path in web.requests} == {"/2024-03-01_NW.zip"}
    assert sources.observations(AFTER) == ({}, [])


@pytest.mark.parametrize(("name", "network"), [("bkg-igs", "IGS"), ("bkg-euref", "EUREF")])
def test_bkg(web, settings, name, network):
    files = {
        "AAAA00SWE_R_20240610000_01D_30S_MO.crx.gz": "AAAA",
        "AAAA00SWE_S_20240610000_01D_30S_MO.crx.gz": "AAAA",
        "BBBB00DEU_S_20240610000_01D_30S_MO.crx.gz": "BBBB",
        "cccc0610.24d.Z": "CCCC",
    }
    for file, station in files.items():
        web.put(f"{network}/obs/2024/061/{file}", tiny.observations(station, DAY))
    products = {
        "IGS/BRDC/2024/061/BRDC00WRD_S_20240610000_01D_MN.rnx.gz": tiny.navigation(DAY),
        "IGS/products/2303/IGS0OPSRAP_20240610000_01D_15M_ORB.SP3.gz": tiny.sp3(DAY),
        "IGS/products/2303/igs23034.sp3.Z": tiny.sp3(BEFORE),
    }
    for path, content in products.items():
        web.put(path, content)
    sources = Sources(settings(archives={name: {"root": web.url}}), observations=[name])
    found = by_station(sources.observations(DAY, ["aaaa", "BBBB00DEU", "cccc"]))
    assert found == {station: [file] for file, station in reversed(files.items())}
    assert web.requests.count(("GET", f"/{network}/obs/2024/061/")) == 1
    assert names(sources.products(DAY)) == {path.rpartition("/")[2] for path in products}


def test_code_and_cas_under_old_and_new_names(web, settings, data):
    old = date(2016, 1, 5)
    monthly = (data / "networks/mgex-2016/reference/P1P21601_ALL.DCB").read_bytes()
    files = {
        old: {
            "code/2016/P1P21601_ALL.DCB.Z": monthly,
            "code/2016/CODG0050.16I.Z": tiny.ionex(old),
            "cas/2016/CAS0MGXRAP_20160050000_01D_01D_DCB.BSX.gz": tiny.bias_sinex(old),
        },
        DAY: {
            "code/2024/COD0OPSFIN_20240610000_01D_01H_GIM.INX.gz": tiny.ionex(DAY),
            "code/2024/COD0OPSFIN_20240610000_01D_01D_OSB.BIA.gz": tiny.bias_sinex(DAY),
            "cas/2024/CAS0OPSRAP_20240610000_01D_01D_DCB.BIA.gz": tiny.bias_sinex(DAY),
        },
    }
    web.listings = False
    replicas = settings(archives={name: {"root": f"{web.url}/{name}"} for name in ("code", "cas")})
    for day, published in files.items():
        for path, content in published.items():
            web.put(path, content)
        sources = Sources(replicas, products=["code"], references=["code", "cas"])
        assert names(sources.references(day)) == {path.rpartition("/")[2] for path in published}
        assert sources.products(day).files == []


def test_an_own_layout_in_the_settings_or_as_the_source(tmp_path, settings):
    files = {
        "AAAA00SWE/2024/03/01/a.obs": tiny.observations("AAAA", DAY),
        "AAAA00SWE/2024/03/02/a.obs": tiny.observations("AAAA", AFTER),
        "orbits/2303/4": tiny.sp3(BEFORE),
        "orbits/2303/5": tiny.sp3(DAY),
        "antennas": tiny.antex(),
    }
    own = {
        "root": tiny.write_tree(tmp_path, files),
        "observations": "{STATION}/{yyyy}/{mm}/{dd}",
        "products": ["orbits/{wwww}/{d}", f"{tmp_path}/antennas"],
    }
    sources = Sources(settings(archives={"ours": own}), observations=["ours"])
    assert by_station(sources.observations(DAY, ["aaaa00swe"])) == {"AAAA": ["a.obs"]}
    assert names(sources.products(DAY)) == {"4", "5", "antennas"}
    direct = Sources(settings(), observations=[f"{tmp_path}/{own['observations']}/*"])
    assert direct.observations(DAY) == sources.observations(DAY)
