"""Tables, CSV, messages and names, as a user meets them."""

import csv
import io
import os
import pty
import termios
import zipfile

import pytest
import xarray as xr

import gnssbias as gb
from gnssbias.cli.app import invoke
from gnssbias.cli.output import say
from gnsscore.compare.centres import product_names
from gnsscore.compare.references import Reference
from gnsscore.errors import located
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import nearest_hint
from gnsscore.notices import Notice
from gnsscore.text_table import PAGE_WIDTH, table
from storage.station_list import station_names


@pytest.fixture
def command(campaign, capsys, monkeypatch):
    """Run a command on the campaign's store, and return its status, output and messages."""
    monkeypatch.chdir(campaign)

    def run(line):
        capsys.readouterr()
        return invoke([*line.split(), "--store", "store.zarr"]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("kind", ["dcb", "phase", "stec", "baselines"])
def test_a_query_names_the_stations_that_it_does_not_find(command, kind):
    day = "--from 2024-03-02 --to 2024-03-02"
    status, out, err = command(f"query {kind} --station S001,SO02,S004 {day}")
    assert status == 0
    assert "S001" in out
    assert err.splitlines() == [
        "warning: S004: has no results on these days",
        "warning: SO02: no such station is stored; did you mean S002?",
    ]


def test_the_archive_warns_of_an_unknown_station_at_the_callers_line(campaign):
    with pytest.warns(gb.NoticeWarning, match="did you mean S003") as caught:
        gb.open_archive(campaign / "store.zarr").stations(last="2024-03-01", station="S001,S0O3")
    assert [(each.message.notice.code, each.filename) for each in caught] == [
        ("unknown-name", __file__)
    ]


def test_a_run_and_an_exclusion_suggest_the_nearest_station(command):
    sources = "--obs obs --products products --from 2024-03-01"
    assert "did you mean S002?" in command(f"run {sources} --stations S001,SO02 --dry-run")[2]
    assert "did you mean S002?" in command("compare --reference reference --exclude SO02")[2]


@pytest.mark.parametrize(
    ("typed", "hint"),
    [("ptbx", "PTBB or PTBG"), ("OSNA", "ONSA"), ("WTZX00DEU", "WTZR00DEU"), ("ZIMM", "")],
)
def test_the_nearest_names(typed, hint):
    found = nearest_hint(typed, ["ONSA", "PTBB", "PTBG", "POTS", "WTZR00DEU"])
    assert found == (hint and f"; did you mean {hint}?")


@pytest.mark.parametrize(
    "content",
    [
        "station\nONSA\nPTBB\n",
        "Station Name\nONSA\nPTBB\n",
        "name,country,lat\nONSA,SWE,57.4\nPTBB,DEU,52.3\n",
        'id;Name;4-char ID\n1;"Onsala; old";ONSA\n2;Braunschweig;PTBB\n',
        "# Our network\n\n#StationName,X\nonsa,3370658.5\n# POTS,0\nptbb,3844059.9\n",
        "site lat lon\nONSA 57.4 11.9\nPTBB 52.3 10.5\n",
        "day\tstation\n2024-03-01\t\n2024-03-01\tONSA\n2024-03-02\tPTBB\n",
        "# stations, by name\nONSA # Onsala\nPTBB\n",
        "#stations, old\nONSA, PTBB\n",
        "ONSA,PTBB",
    ],
)
def test_the_header_of_a_station_list_is_no_station(tmp_path, content):
    (tmp_path / "list.csv").write_text(content)
    assert station_names(str(tmp_path / "list.csv")) == ("ONSA", "PTBB")


def test_each_component_has_a_column_of_plain_numbers(command, campaign, capsys):
    out = command("query baselines --format csv")[1]
    rows, stored = list(csv.DictReader(io.StringIO(out))), gb.query("store.zarr", "baselines")
    for row, (_, own) in zip(rows, stored.iterrows(), strict=True):
        assert [float(row[f"vector_{n}_m"]) for n in ("east", "north", "up")] == own.vector_enu_m
        assert [float(row[f"vector_{n}_m"]) for n in "xyz"] == own.vector_ecef_m
    assert (rows[0]["change_up_m"], bool(rows[-1]["change_up_m"])) == ("", True)
    invoke(["combinations", "--signals", "E1,E5a", "--top", "2", "--format", "csv"])
    combinations = capsys.readouterr().out
    wide_lane = list(csv.DictReader(io.StringIO(combinations)))[1]
    assert (wide_lane["coefficients_E1"], wide_lane["coefficients_E5a"]) == ("1", "-1")
    assert "'" not in out + combinations


def test_a_wide_table_fits_and_loses_nothing(command):
    assert max(map(len, command("query baselines")[1].splitlines())) <= PAGE_WIDTH
    note = "a remark that is much too long to stand in a column of its own"
    rows = [
        {"day": day, **{f"column_{n}": 100 * n + number for n in range(9)}, "note": note}
        for number, day in enumerate(["monday", "tuesday"])
    ]
    lines = table(rows, 50).splitlines()
    assert max(map(len, lines)) <= 50
    cells = [cell for line in lines if line.startswith("tuesday") for cell in line.split()[1:]]
    assert cells == [*(str(100 * n + 1) for n in range(9)), "[1]"]
    assert " ".join(" ".join(lines[-2:]).split()) == f"[1] {note}"


def test_a_terminal_gets_whole_words_and_a_pipe_whole_lines(monkeypatch, capsys):
    text = "warning: " + "the cross-correlating receiver of /data/a-long-folder/onsa0010.10o " * 4
    say(text.strip())
    assert capsys.readouterr().err == f"{text.strip()}\n"
    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 70))
    with os.fdopen(writer, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr("sys.stderr", terminal)
        say(text)
        terminal.flush()
        shown = b""
        while shown.count(b"onsa0010.10o") < 4:
            shown += os.read(reader, 1000)
    os.close(reader)
    assert shown.decode().split() == text.split()
    assert max(map(len, shown.splitlines())) <= 70


def test_a_message_names_its_file_once(tmp_path):
    assert located("/data/a.10o", "a.10o: it is empty", 3) == "/data/a.10o, line 3: it is empty"
    assert Notice("x", "ONSA: a.10o", "it is empty").about("ONSA") == "ONSA: a.10o: it is empty"
    assert Notice("x", "ONSA", "it moves").about("ONSA") == "ONSA: it moves"
    assert Notice("x", "ba.10o", "a.10o: is used instead") == "ba.10o: a.10o: is used instead"
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        archive.writestr("onsa0010.10o", "ALFA")
    packed = tmp_path / "day.zip"
    packed.write_bytes(packed.read_bytes().replace(b"ALFA", b"ALFB"))
    for path, name in ((packed, "onsa0010.10o"), (tmp_path / "none.10o", "none.10o")):
        with pytest.raises(gb.FormatError) as caught:
            gb.read(path)
        assert str(caught.value).count(name) == 1


def test_compare_leads_with_the_main_figures(command):
    lines = command("compare --reference reference")[1].split("\n\n")[0].splitlines()
    tables = gb.compare("store.zarr", "reference")
    assert len(lines) < 8
    # All four stations track the first pair, and three that of the clocks.
    for line, pair in zip(lines[2:], ("C1C-C2W", "C1W-C2W"), strict=False):
        main = tables.code_biases.query(f"day == 'all' and signals == '{pair}'").iloc[0]
        expected = f"GPS {pair} simulated true DCB all {main.satellite_rms_ns:.2f}"
        assert line.split()[:7] == expected.split()
    assert f"{tables.maps.rms_tecu.iloc[-1]:.2f} TECU" in lines[-1]


def test_nothing_to_compare_lists_the_signals_of_both_sides(campaign):
    published = gb.read(min(campaign.glob("reference/*DCB.BIA")))
    published = published.isel(bias=(published["obs1"] == "C1W").values)
    published["obs2"].values[:] = "C5Q"
    with pytest.raises(gb.DataError) as caught:
        gb.compare(campaign / "store.zarr", published, last="2024-03-01", exclude="S001")
    assert "results have GPS C1C-C1W C1C-C2W C1W-C2W, maps" in str(caught.value)
    assert "simulated true DCB has GPS C1W-C5Q of 2024-03-01" in str(caught.value)


def test_products_go_by_their_centres():
    title = "CODE'S MONTHLY {} P1-C1 DCB SOLUTION".format
    files = {
        "igsg0010.10i.gz": (FileKind.IONEX, "", "IGS IONEX"),
        "igsg0020.10i.gz": (FileKind.IONEX, "", "IGS IONEX"),
        "corg0010.10i": (FileKind.IONEX, "", "CODE rapid IONEX"),
        "P1C12001.DCB.Z": (FileKind.CODE_DCB, title("GPS"), "CODE P1-C1"),
        "P1C12001_RINEX.DCB": (FileKind.CODE_DCB, title("GNSS"), "CODE P1-C1 from RINEX"),
        "WUM0MGXRAP_20200010000_01D_01D_ABS.BIA": (FileKind.BIAS_SINEX, "", "Wuhan rapid OSB"),
        "sgg20863_COD0MGXFIN.fcb": (FileKind.FCB, "", "SGG wide lanes for CODE clocks"),
        "mine2020.bia": (FileKind.BIAS_SINEX, "", "mine2020.bia"),
        "a.10n": (FileKind.NAVIGATION, "", "broadcast group delays (a.10n)"),
        "b.10n": (FileKind.NAVIGATION, "", "broadcast group delays (b.10n)"),
    }
    names = product_names(
        Reference(name, kind, xr.Dataset(attrs={"title": text}))
        for name, (kind, text, _) in files.items()
    )
    assert {name: names[name] for name in files} == {name: own[2] for name, own in files.items()}
    assert names["igsg*.*i"] == "IGS IONEX"
