"""Real files: all are read, twins are alike, and the values are those of georinex."""

import json

import numpy as np
import pytest
import xarray as xr

import gnsscore.formats
from benchmarks.accuracy.readers import differences_from_georinex
from gnsscore.errors import FormatError
from gnsscore.formats import read_observations
from gnsscore.formats.describe import peek
from gnsscore.formats.summaries import describe
from tests.support.rinex import epoch, event, header, record, row, text, varied_file

KINDS = {
    "antex": "antex",
    "bias_sinex": "bias-sinex",
    "clock": "clock",
    "dcb_code": "code-dcb",
    "ionex": "ionex",
    "nav": "navigation",
    "sinex": "sinex",
    "sp3": "sp3",
}


def test_every_sample_of_a_format_is_described(data):
    files = sorted((data / "formats").glob("*/*"))
    assert len(files) > 80
    for file in files:
        (entry,) = describe(file)
        assert entry["kind"] == KINDS.get(file.parent.name, "observations"), file
        assert json.loads(json.dumps(entry, allow_nan=False)) == entry
        if entry["kind"] == "observations":
            info = peek(file)
            assert (info.station, info.first) == (entry["station"], np.datetime64(entry["first"]))
            assert not entry["warnings"] or file.parent.name == "obs_handmade"
        if file.name.startswith("ESBC") and entry["kind"] == "observations":
            assert (entry["epochs"], entry["values"]) == (2880, 1_657_584)


def test_every_file_of_the_networks_is_recognised(data):
    """``make validate`` reads them in full."""
    files = sorted((data / "networks").glob("*/*/*"))
    assert len(files) > 100
    for file in files:
        expected = file.name[:4].upper() if file.parent.name == "obs" else None
        assert peek(file).station == expected


@pytest.mark.parametrize(
    ("plain", "twin"),
    [
        ("obs2/AJAC3550.21O", "crinex1/AJAC3550.21D"),
        ("obs2/KOSG0010.95O", "crinex1/KOSG0010.95D"),
        ("obs2/brst155h.20o", "crinex1/brst155h.20d"),
        ("obs2/delf0010.21o", "crinex1/delf0010.21d"),
        ("obs3/VLNS0010.22O", "crinex3/VLNS0010.22D"),
        ("obs3/ACOR00ESP*", "crinex3/ACOR00ESP*"),
        ("noaa_cors/york0440.zip", "noaa_cors/york0440.15d"),
    ],
)
def test_twins_are_identical(data, plain, twin):
    files = [next((data / "formats").glob(pattern)) for pattern in (plain, twin)]
    xr.testing.assert_identical(*(read_observations(file, name="twin") for file in files))


def test_scaled_twin(data):
    files = [
        data / "formats/obs_handmade" / name for name in ("ice12720.07o", "ice12720-scaled.07o")
    ]
    xr.testing.assert_allclose(*map(read_observations, files), rtol=1e-15, atol=0)


@pytest.mark.parametrize(
    "pattern",
    ["obs2/ab43*", "obs2/faa1*", "crinex1/delf*", "noaa_cors/jnu1*", "obs3/ABMF*", "crinex3/VLNS*"],
)
def test_values_are_those_of_georinex(data, pattern):
    compared, different = differences_from_georinex(next((data / "formats").glob(pattern)))
    assert compared > 200
    assert different == 0


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("choice", [{}, {"systems": "R", "kinds": "CL"}])
def test_the_georinex_reader_works_with_the_installed_xarray(v, choice):
    """georinex relies on the present defaults of concat and merge: see the bound on xarray."""
    file = varied_file(v, epochs=3)
    theirs = read_observations(file, reader="georinex", **choice)
    xr.testing.assert_identical(theirs, read_observations(file, **choice))


def test_the_bound_on_xarray_is_still_needed():
    """Once this fails, georinex has caught up and the bound in pyproject.toml can go."""
    with xr.set_options(use_new_combine_kwarg_defaults=True), pytest.raises(FormatError):
        read_observations(varied_file(3, epochs=3), reader="georinex")


def test_the_georinex_reader_refuses_what_it_would_misread():
    epochs = [epoch(3, 30 * n, {"G01": row(n), "G02": row(n)}) for n in range(2)]
    scaled = text(header(3, record("G   10", "SYS / SCALE FACTOR")), *epochs)
    with pytest.raises(FormatError, match="georinex ignores scale factors"):
        read_observations(scaled, reader="georinex")
    spliced = text(header(3), epochs[0], event(3, 4, record("splice", "COMMENT")), epochs[1])
    with pytest.raises(FormatError, match="georinex loses or misplaces"):
        read_observations(spliced, reader="georinex")


def test_public_names():
    assert all(callable(getattr(gnsscore.formats, name)) for name in gnsscore.formats.__all__)
    assert not hasattr(gnsscore.formats, "read_nothing")
