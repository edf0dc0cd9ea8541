from datetime import date

import pytest

from flows.settings_loader import fields, load_settings
from gnsscore.errors import UsageError


@pytest.fixture
def toml(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "settings.toml").write_bytes(text.encode(encoding))
        return tmp_path / "settings.toml"

    return write


def test_flags_come_before_variables_before_the_file(toml, monkeypatch):
    config = toml(
        'method = "grid-idw"\nsystems = "G"\nforce = true\n[preprocess]\ninterval_s = 60\n'
        "max_gap_s = 500\n"
    )
    monkeypatch.setenv("GNSSBIAS_IONOSPHERE__METHOD", "grid-planar")
    monkeypatch.setenv("GNSSBIAS_SYSTEMS", "ge")
    monkeypatch.setenv("GNSSBIAS_PREPROCESS_INTERVAL_S", "120")
    monkeypatch.setenv("GNSSBIAS_OBS", "a/*.{gz,Z}, b")
    settings = load_settings(config, {"method": "kriging-subset", "systems": None, "force": False})
    assert settings.ionosphere.method == "kriging-subset"
    assert (settings.preprocess.systems, settings.preprocess.interval_s) == ("GE", 120)
    assert (settings.preprocess.max_gap_s, settings.force) == (500, True)
    assert settings.obs == ("a/*.{gz,Z}", "b")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_case_spaces_and_encoding_do_not_matter(toml, tmp_path, encoding):
    (tmp_path / "list.txt").write_bytes(
        "# Köln\r\n pots \r\nOnsa, wtzr;POTS\r\n\r\n".encode(encoding)
    )
    text = (
        '# Größe\r\nFROM = 2016-01-05\r\nTo = " 2016:007 "\r\nStations = "list.txt"\r\n'
        'Only = "DCB, Maps"\r\nPhase-Method = " Free_Range"\r\n'
        "[Ionosphere]\r\nElevation-Mask-Deg = 20\r\n\r\n"
    )
    settings = load_settings(toml(text, encoding))
    assert (settings.first, settings.last) == (date(2016, 1, 5), date(2016, 1, 7))
    assert (settings.stations, settings.only) == (("ONSA", "POTS", "WTZR"), ("dcb", "maps"))
    assert (settings.phase.method, settings.ionosphere.elevation_mask_deg) == ("free-range", 20)


def test_paths_in_a_file_start_at_the_file(toml, tmp_path):
    (tmp_path / "rinex").mkdir()
    text = 'obs = ["rinex", "noaa-cors", "s3://b/x", "{yyyy}.zip"]\nstore = "out.zarr"\n'
    settings = load_settings(toml(text + '[sources.archives.own]\nroot = "tree"\n'))
    assert settings.obs == (
        f"{tmp_path}/rinex",
        "noaa-cors",
        "s3://b/x",
        f"{tmp_path}/{{yyyy}}.zip",
    )
    assert settings.store == f"{tmp_path}/out.zarr"
    assert settings.sources.archives["own"].root == f"{tmp_path}/tree"


def test_every_kind_of_path_starts_at_the_file_even_if_only_the_working_folder_has_it(
    toml, tmp_path, monkeypatch
):
    (tmp_path / "elsewhere/orbits").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "elsewhere")
    text = """
        obs = ["Own", "code"]
        products = "orbits"
        reference = "published"
        background = "maps.inx"
        schedule.report = "www/index.html"
        sources.cache_dir = "cache"
        sources.archives.own.observations = "{yyyy}/{ddd}"
        sources.archives.code.orbits = "{yyyy}/x.sp3"
        cluster.options = {log_directory = "logs", local_directory = "$TMPDIR", queue = "short"}
    """
    settings = load_settings(toml(text))
    paths = [*settings.products, *settings.reference, *settings.background]
    paths += [settings.schedule.report, settings.sources.cache_dir]
    names = ["orbits", "published", "maps.inx", "www/index.html", "cache"]
    assert paths == [f"{tmp_path}/{name}" for name in names]
    assert settings.obs == ("Own", "code")
    assert [archive.root for archive in settings.sources.archives.values()] == [str(tmp_path), ""]
    assert list(settings.cluster.options.values()) == [f"{tmp_path}/logs", "$TMPDIR", "short"]


def test_no_wrong_value_of_any_setting_is_told_in_the_words_of_pydantic():
    messages = []
    for key, _ in fields():
        for value in ("?!", -1, [5, 1, 1, 5, 1, 1], {"x": "?!"}):
            try:
                load_settings(None, {key: value})
            except UsageError as error:
                messages.append(str(error).lower())
    assert len(messages) > 200
    assert [text for text in messages if "value error" in text or "\n" in text] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('stor = "x"', "unknown setting 'stor'; the nearest known one is 'store'"),
        (
            "[ionosphere]\nelevation_mask = 5",
            "nearest known one is 'ionosphere.elevation_mask_deg'",
        ),
        ("shell_height_km = 500", "nearest known one is 'preprocess.shell_height_km'"),
        ("[ionosfere]\nmethod = 'kriging'", "nearest known one is 'ionosphere'"),
        ("[sources.archives.own]\nrot = 'x'", "nearest known one is 'root'"),
        ("ionosphere = 3", "ionosphere is a group of settings"),
        ('method = "krige"', "ionosphere.method = 'krige': input should be 'kriging', "),
        ('systems = "GX"', "use letters from GRECJ"),
        ('only = ["dcb", "mops"]', "only: input should be 'dcb', 'maps'"),
        ("[preprocess]\ninterval_s = -1", "greater than 0"),
        ('to = "2023-366"', "to = '2023-366': "),
        ("store = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_names_its_file_and_cause(toml, text, message):
    config = toml(text)
    with pytest.raises(UsageError) as caught:
        load_settings(config)
    assert str(caught.value).startswith(f"{config}: ")
    assert message in str(caught.value)


def test_a_misspelt_variable_is_an_error_and_a_foreign_one_is_not(monkeypatch):
    monkeypatch.setenv("GNSSBIAS_PORT_8786_TCP", "set by Kubernetes for a service of this name")
    load_settings()
    monkeypatch.setenv("GNSSBIAS_STOR", "x")
    with pytest.raises(UsageError, match="GNSSBIAS_STOR; the nearest known one is GNSSBIAS_STORE"):
        load_settings()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --from 2024-03-01 --store s", "--obs SRC is missing"),
        ("run --obs . --store s", "--from DAY is missing"),
        ("run --obs . --from 2024-03-01", "--store URL is missing"),
        ("run --obs . --from 2023-366 --store s", "2023 has no day 366"),
        ("run --obs . --from 2024-03-02 --to 2024-03-01 --store s", "is before --from"),
        ("run --obs nowhere --from 2024-03-01 --store s", "nowhere: no such file"),
        ("run --obs . --reference nowhere --from 2024-03-01 --store s", "nowhere: no such file"),
        ("run --obs . --stations none.txt --from 2024-03-01 --store s", "none.txt: No such file"),
        ("run --config none.toml", "none.toml: No such file"),
        ("run --obs . --from 2024-001 --to 2100-001 --store s", "2100-01-01 is in the future"),
        ("run --bogus", "No such option"),
        ("status --store s", "no gnssbias store"),
        ("query vtec --store s --sat G05", "--sat does not apply to `query vtec`"),
        ("query dcb --store s --sat GPS5", "'GPS5' is not a satellite"),
        ("query dcb --store s --signals P1-P2", "write RINEX 3 codes"),
        ("prune --store s", "say what to delete"),
        ("prune --store s --campaign a --allow-loss", "only to --superseded"),
        ("pin --store s --campaign a --none", "either --campaign"),
        ("simulate --out o --scenario nope", "there are tiny, demo"),
    ],
)
def test_a_wrong_call_has_status_2_and_changes_nothing(
    cli, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["run --obs . --from 2024-061", "status", "check", "demo"])
@pytest.mark.parametrize("below", ["", "/store.zarr"])
def test_a_file_in_place_of_the_store_is_a_wrong_call(cli, tmp_path, monkeypatch, command, below):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    result = cli(*command.split(), "--store", f"file{below}")
    assert result.status == 2
    assert result.err == f"error: {tmp_path}/file: this is a file, but a store needs a folder\n"


@pytest.mark.parametrize("pattern", ["reference/*DCB.BIA", "products/*SP3", "obs/*/*/S001*"])
def test_a_background_that_is_no_map_is_a_wrong_call(cli, simulated, store, pattern):
    wrong = min(simulated.glob(pattern))
    usual = ["--obs", simulated / "obs", "--from", "2024-061", "--store", store]
    result = cli("run", *usual, "--background", wrong)
    assert (result.status, store.exists()) == (2, False)
    assert result.err.startswith(f"error: {wrong}: this is ")
    assert result.err.endswith("but a background is IONEX\n")
