"""``gnssbias baseline``."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from gnssbias.cli.common import open_catalog
from gnssbias.cli.options import BriefFormat, Campaign, Config, Products
from gnssbias.cli.output import print_json, print_rows, say, warn
from gnsscore.errors import DataError, UsageError

if TYPE_CHECKING:
    import xarray as xr

    from flows.settings import Settings

_AXES = {"ecef": ("x", "y", "z"), "enu": ("east", "north", "up")}


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def baseline(
    obs_a: Annotated[str, Argument(metavar="OBS_A", help="Observation file of station A.")],
    obs_b: Annotated[str, Argument(metavar="OBS_B", help="Observation file of station B.")],
    products: Products = None,
    length: Annotated[float | None, _flag("M", "Known distance between the markers.")] = None,
    length_sigma: Annotated[float | None, _flag("M", "Its σ, for a soft constraint.")] = None,
    spherical: Annotated[bool, Option("--spherical", help="Linearise the constraint.")] = False,
    mode: Annotated[str | None, _flag("NAME", "static, kinematic or single-epoch.")] = None,
    signals: Annotated[str | None, _flag("L1,L2", "Carriers; by default GPS and Galileo.")] = None,
    combination: Annotated[str | None, _flag("1,-1", "An integer for each of --signals.")] = None,
    code_carrier: Annotated[
        bool, Option("--code-carrier", help="Add the codes to that combination.")
    ] = False,
    ionosphere: Annotated[str | None, _flag("NAME", "weighted, fixed or float.")] = None,
    ionosphere_sigma: Annotated[float | None, _flag("M", "σ of the weighted prior.")] = None,
    store: Annotated[str | None, _flag("URL", "A store whose maps give that prior.")] = None,
    fix: Annotated[
        str | None, _flag("NAME", "lambda, bootstrap, bootstrap-exact, cascade or none.")
    ] = None,
    day: Annotated[
        str | None, Option("--day", metavar="DAY", help="By default the longest shared.")
    ] = None,
    interval: Annotated[float | None, _flag("S", "Spacing of the epochs.")] = None,
    campaign: Campaign = None,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Solve the vector from marker A to marker B, with integer ambiguities."""
    from flows.settings import missing
    from flows.settings_loader import load_settings

    solver = {
        "length_m": length,
        "length_sigma_m": length_sigma,
        "spherical": spherical,
        "mode": mode,
        "signals": signals,
        "combination": combination,
        "code_carrier": code_carrier,
        "ionosphere": ionosphere,
        "ionosphere_sigma_m": ionosphere_sigma,
        "fix": fix,
        "interval_s": interval,
    }
    flags = {"products": products, "store": store, "campaign": campaign}
    settings = load_settings(
        config, flags | {f"baseline.{key}": given for key, given in solver.items()}
    )
    if not settings.products:
        raise missing("products", "SRC")
    result = _solved(obs_a, obs_b, day, settings, with_maps=store is not None)
    for line in result["warnings"]:
        warn(line)
    if form == "json":
        print_json(result)
    else:
        _print_tables(result)
    if result["contradiction"]:
        say(f"error: {result['contradiction']}")
        raise Exit(1)


def _solved(
    obs_a: str, obs_b: str, day_text: str | None, settings: "Settings", *, with_maps: bool
) -> dict[str, Any]:
    from threadpoolctl import threadpool_limits

    from gnsscore.baseline import session, summary
    from gnsscore.baseline.solve import solve_baseline
    from gnsscore.gpstime import parse_day
    from storage.sources.search import Sources
    from tasks.day_products import load_day_products

    sources = Sources(settings.sources, products=settings.products)
    a, b = (_read(spec, settings) for spec in (obs_a, obs_b))
    if obs_a == obs_b:
        raise UsageError(f"{obs_a} is named twice: both ends would have the same observations")
    days = session.shared_days(a, b)
    day = days[0] if day_text is None else parse_day(day_text)
    found = sources.products(day)
    warnings = [str(problem) for problem in found.problems]
    if len(days) > 1 and day_text is None:
        warnings.append(
            f"the files share {len(days)} days; {day} is solved, and --day picks another"
        )
    products, _ = load_day_products(found.files, day, sources.settings)
    maps = _maps(settings, day) if with_maps else None
    # The matrices are small: a second thread only waits for the first.
    with threadpool_limits(1):
        ends = session.station_days(a, b, products, day, settings.baseline)
        solved = solve_baseline(*ends, products, settings.baseline, maps)
    warnings += [*products.warnings, *solved.warnings]
    warnings += [
        f"{end.attrs['station']}: {line}" for end in ends for line in end.attrs["warnings"]
    ]
    result = {"station_a": ends[0].attrs["station"], "station_b": ends[1].attrs["station"]}
    result |= {"mode": settings.baseline.mode, **summary.summary(solved)}
    result |= {"contradiction": solved.contradiction, "warnings": warnings}
    if settings.baseline.mode == "static":
        return result | {"integers": summary.integer_rows(solved)}
    rows = summary.epoch_rows(solved)
    return result | {"fixed_epochs": sum(row["fixed"] for row in rows), "solutions": rows}


def _read(spec: str, settings: "Settings") -> "xr.Dataset":
    from gnsscore.baseline.session import systems
    from gnsscore.formats import read_observations
    from storage.credentials import withhold
    from storage.sources.fetch import Fetcher
    from storage.sources.places import locate

    fetcher, spec = Fetcher(settings.sources), withhold(spec)
    entries = locate(spec, fetcher, [])
    if len(entries) != 1 or entries[0].is_folder:
        raise UsageError(f"{spec}: name one observation file for each station")
    return read_observations(
        fetcher.read(entries[0]),
        name=entries[0].name,
        systems=systems(settings.baseline),
        kinds="CL",
        reader=settings.reader,
    )


def _maps(settings: "Settings", day: date) -> "xr.Dataset":
    catalog = open_catalog(settings)
    maps = catalog.read(day, "maps") if catalog.days(day, day) else None
    if maps is None:
        raise DataError(f"{catalog.objects.url}: the store has no maps of {day}")
    return maps


def _print_tables(result: dict[str, Any]) -> None:
    if "solutions" in result:
        print_rows([_epoch_row(row) for row in result["solutions"]])
        print()
    print(
        f"{result['station_a']} to {result['station_b']}: {'fixed' if result['fixed'] else 'float'}"
    )
    components = [
        (name, value, sigma)
        for frame, names in _AXES.items()
        for name, value, sigma in zip(
            names, result[f"vector_{frame}_m"], result[f"sigma_{frame}_m"], strict=True
        )
    ]
    for name, value, sigma in [
        *components,
        ("length", result["length_m"], result["length_sigma_m"]),
    ]:
        print(f"  {name:<7}{value:14.4f} ± {sigma:.4f} m")
    counts = ["fixed_epochs"] if "solutions" in result else ["ambiguities", "fixed_ambiguities"]
    print()
    print_rows(
        [{key: result[key] for key in ["signals", "epochs", *counts, "ratio", "time_to_fix_s"]}]
    )


def _epoch_row(row: dict[str, Any]) -> dict[str, Any]:
    values = {f"{n}_m": value for n, value in zip(_AXES["enu"], row["vector_enu_m"], strict=True)}
    rest = {key: row[key] for key in ("sigma_enu_m", "fixed", "ratio", "satellites")}
    return {"time": row["time"], **values, **rest}
