"""A store in which G05 passes to a new spacecraft, and its old one comes back as G20."""

from datetime import date, timedelta

import pytest

import gnssbias as gb
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.spacecraft import Conventions, Spacecraft
from storage.store.series import update_series
from tests.support.stores import bias_table, new_store, put_day

DAYS = [date(2020, 3, 2) + timedelta(days=n) for n in range(6)]
STEADY = {f"G{prn:02d}": (f"G0{40 + prn}", 0.7 * prn) for prn in (1, 2, 3, 4, 6, 7)}
OLD_NS = 2.0


def fleet(day, new_ns):
    """The SVN and the true bias of each PRN."""
    if day < DAYS[3]:
        return STEADY | {"G05": ("G035", OLD_NS)}
    return STEADY | {"G05": ("G074", new_ns), "G20": ("G035", OLD_NS)}


def table_of(day, new_ns):
    return bias_table(day, {sv: ns for sv, (_, ns) in fleet(day, new_ns).items()}, {"ONSA": 3.0})


def make_store(folder, new_ns, has_series=True):
    objects = new_store(folder / "s.zarr")
    for day in DAYS:
        spacecraft = {
            sv: Spacecraft(svn, "GPS-IIIA" if svn == "G074" else "GPS-IIR-A", "metadata.snx")
            for sv, (svn, _) in fleet(day, new_ns).items()
        }
        put_day(objects, day, table_of(day, new_ns), conventions=Conventions(spacecraft=spacecraft))
    if has_series:
        update_series(objects, 2020)
    return str(folder / "s.zarr")


@pytest.fixture(scope="module", params=[True, False], ids=["series", "day by day"])
def swapped(request, tmp_path_factory):
    """The new spacecraft's bias is so near the old one's that it does not pass for a jump."""
    return make_store(tmp_path_factory.mktemp("swapped"), OLD_NS + 0.4, request.param)


def test_svn_follows_a_spacecraft_through_its_prns(swapped):
    rows = gb.query(swapped, "dcb", svn="g35")
    assert rows["sv"].tolist() == ["G05"] * 3 + ["G20"] * 3
    assert set(zip(rows["svn"], rows["block"], strict=True)) == {("G035", "GPS-IIR-A")}
    assert rows["value_ns"].std() < 1e-9
    stored = gb.query(swapped, "dcb", svn="G035", as_stored=True)
    assert stored[["sv", "svn"]].equals(rows[["sv", "svn"]])
    biases = gb.open_archive(swapped).dcb(sat="G05")
    assert biases["svn"].values.ravel().tolist() == ["G035"] * 3 + ["G074"] * 3


def test_a_wrong_svn_says_why(swapped):
    with pytest.raises(DataError, match="no code bias matches G099; a day knows SVNs only if"):
        gb.query(swapped, "dcb", svn="G099")
    with pytest.raises(UsageError, match="not an SVN"):
        gb.query(swapped, "dcb", svn="63")


def test_a_new_spacecraft_does_not_move_the_datum(swapped):
    assert gb.query(swapped, "dcb", station="ONSA")["value_ns"].std() < 1e-9


def test_each_spacecraft_has_its_own_mean(swapped):
    rows = gb.query(swapped, "dcb", sat="G01,G05,G20", mean="month")
    assert [(row.day.day, row.sv, row.svn, row.days) for row in rows.itertuples()] == [
        (1, "G01", "G041", 6),
        (1, "G05", "G035", 3),
        (1, "G20", "G035", 3),
        (5, "G05", "G074", 3),
    ]
    assert rows["value_ns"][3] - rows["value_ns"][1] == pytest.approx(0.4)
    assert rows["scatter_ns"].max() < 1e-9


def test_a_comparison_keeps_the_spacecraft_apart(swapped):
    published = [table_of(day, OLD_NS + 1.2).assign_attrs(filename="centre") for day in DAYS]
    comparison = gb.compare(swapped, published)
    scatter = comparison.repeatability_of_each.query("sv == 'G05'")
    assert scatter[["svn", "days"]].to_numpy().tolist() == [["G035", 3], ["G074", 3]]
    assert scatter["scatter_ns"].max() < 1e-9
    means = comparison.code_bias_differences.query("day == 'mean' and sv == 'G05'")
    difference_ns = means.set_index("svn")["difference_ns"]
    assert difference_ns["G074"] - difference_ns["G035"] == pytest.approx(-0.7)


def test_a_reference_of_the_time_before_the_reassignment_loses_that_prn(swapped, tmp_path):
    svns = {sv: svn for sv, (svn, _) in fleet(DAYS[0], 0).items()}
    content = write_bias_sinex(table_of(DAYS[0], 0), svns=svns)
    (tmp_path / "centre.bia").write_bytes(content)
    (row,) = gb.compare(swapped, gb.read(tmp_path / "centre.bia"), first=DAYS[-1]).as_record()[
        "code_biases"
    ]
    assert (row["satellites"], row["satellite_rms_ns"]) == (6, pytest.approx(0, abs=1e-4))
    assert "another spacecraft had G05 on their day" in row["note"]


def test_a_step_is_explained_by_the_reassignment(tmp_path):
    (finding,) = gb.status(make_store(tmp_path, OLD_NS + 5)).findings.query("kind == 'step'")[
        "text"
    ]
    assert finding.endswith(
        "+5.00 ns; the PRN was reassigned from G035 (GPS-IIR-A) to G074 (GPS-IIIA)"
    )


def test_a_stored_day_is_exported_with_its_svns(swapped, tmp_path):
    (path,) = gb.export(swapped, "bias-sinex", tmp_path, first=DAYS[-1], igs_names=True)
    assert gb.read(path).attrs["svns"]["G05"] == ["G074"]
    assert "OPSFIN" not in path


def test_a_monthly_file_has_a_row_for_each_spacecraft_of_a_prn(swapped, tmp_path):
    (path,) = gb.export(swapped, "bias-sinex", tmp_path, mean="month", satellites_only=True)
    biases = gb.read(path)
    assert biases.attrs["svns"]["G05"] == ["G035", "G074"]
    rows = biases.to_dataframe()
    assert rows.query("sv == 'G05'")["start"].dt.date.tolist() == [DAYS[0], DAYS[3]]
    assert set(rows["station"]) == {""}
