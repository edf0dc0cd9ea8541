"""``gnssbias baseline``."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

import gnssbias
from gnssbias.cli.options import BriefFormat, Campaign, Config, Products
from gnssbias.cli.output import print_json, print_rows, say, warn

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
    from flows.settings_loader import load_settings
    from gnsscore.notice_groups import group_notices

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
    maps = None if store is None else settings.store_url
    solved = gnssbias.baseline(obs_a, obs_b, day=day, maps=maps, config=settings)
    for line in group_notices(solved.notices, "the JSON output"):
        warn(line)
    if form == "json":
        print_json(solved.as_record())
    else:
        _print_tables(solved.as_record())
    if solved.contradiction:
        say(f"error: {solved.contradiction}")
        raise Exit(1)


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
