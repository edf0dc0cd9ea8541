"""``gnssbias combinations``."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from gnssbias.cli.options import TableFormat
from gnssbias.cli.output import print_rows
from gnsscore.errors import DataError, UsageError

if TYPE_CHECKING:
    from gnsscore.arrays import Floats

_CODE_CARRIER_BOUND, _PHASE_BOUND = 5, 20
_DECIMALS = 4


def _number(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, min=0)


def combinations(
    signals: Annotated[str, Option(metavar="E1,E5a,E5b", help="Two or more carriers.")],
    kind: Annotated[
        Literal["both", "code-carrier", "phase"], Option(case_sensitive=False, help="What to list.")
    ] = "both",
    top: Annotated[int, Option(metavar="N", min=1, help="Rows of each kind.")] = 20,
    max_coefficient: Annotated[
        int | None, Option(metavar="N", min=1, help="By default 5 with codes and 20 without.")
    ] = None,
    min_wavelength: Annotated[float, _number("M", "Leave out shorter wavelengths.")] = 0.0,
    phase_sigma: Annotated[str, Option(metavar="M", help="For all, or for each signal.")] = "0.002",
    code_sigma: Annotated[str, Option(metavar="M", help="For all, or for each signal.")] = "0.1",
    keep_geometry: Annotated[float, _number("SHARE", "code-carrier: 0 is geometry-free.")] = 1.0,
    keep_ionosphere: Annotated[
        float, _number("SHARE", "code-carrier: of the first's delay.")
    ] = 0.0,
    second_order: Annotated[
        bool, Option("--second-order", help="code-carrier: remove that ionosphere too.")
    ] = False,
    max_bias: Annotated[float, _number("M", "code-carrier: limit of the worst bias.")] = math.inf,
    phase_bias: Annotated[float, _number("M", "Bias or multipath of each phase.")] = 0.001,
    code_bias: Annotated[float, _number("M", "Bias or multipath of each code.")] = 0.01,
    rank: Annotated[
        Literal["error", "wavelength", "noise", "ionosphere"],
        Option(case_sensitive=False, help="phase: the order."),
    ] = "error",
    baseline_km: Annotated[float, _number("KM", "phase: the length that error is for.")] = 30.0,
    max_noise: Annotated[float, _number("FACTOR", "phase: limit of the noise factor.")] = math.inf,
    max_ionosphere: Annotated[
        float, _number("FACTOR", "phase: that of the ionosphere.")
    ] = math.inf,
    form: TableFormat = "table",
) -> None:
    """List the best code-carrier and phase combinations of some signals."""
    import numpy as np

    from gnsscore.combinations import code_carrier, phase
    from gnsscore.combinations.carriers import parse_carriers
    from gnsscore.combinations.coefficients import default_bound

    carriers = parse_carriers(signals.replace(",", " ").split())
    count = len(carriers)
    if not 2 <= count <= 10:
        raise UsageError("--signals takes 2 to 10 carriers, such as E1,E5a,E5b")
    if not math.isfinite(keep_geometry + keep_ionosphere + phase_bias + code_bias + baseline_km):
        raise UsageError("shares, biases and the length must be finite numbers")
    given = code_carrier.Signals(
        np.array([carrier.frequency_hz for carrier in carriers]),
        _each(phase_sigma, count, "--phase-sigma"),
        _each(code_sigma, count, "--code-sigma"),
    )
    columns: dict[str, dict[str, Any]] = {}
    if kind != "phase":
        demands = code_carrier.Demands(
            keep_geometry, keep_ionosphere, 0.0 if second_order else None
        )
        bound = max_coefficient or default_bound(count, _CODE_CARRIER_BOUND)
        mixed = code_carrier.search(given, demands, bound)
        allowed = mixed.worst_bias_m(phase_bias, code_bias) <= max_bias
        mixed = mixed.take(np.flatnonzero(allowed & (mixed.wavelength_m >= min_wavelength)))
        columns["code-carrier"] = mixed._asdict() | {
            "discrimination": mixed.discrimination,
            "worst_bias_m": mixed.worst_bias_m(phase_bias, code_bias),
        }
    if kind != "code-carrier":
        errors = phase.ErrorBudget.typical(float(given.phase_sigma_m[0]), baseline_km)
        bound = max_coefficient or default_bound(count, _PHASE_BOUND)
        pure = phase.search(given.frequency_hz, bound, rank, errors, max_noise, max_ionosphere)
        pure = pure.take(np.flatnonzero(pure.wavelength_m >= min_wavelength))
        columns["phase"] = pure._asdict() | {"error_m": pure.error_m(errors)}
    tables = {name: _rows(name, found, top) for name, found in columns.items()}
    _print(tables, [carrier.name for carrier in carriers], form)


def _each(text: str, count: int, flag: str) -> "Floats":
    import numpy as np

    try:
        values = np.array(text.replace(",", " ").split(), dtype=float)
    except ValueError:
        values = np.zeros(0)
    if values.size not in (1, count) or not np.all(np.isfinite(values) & (values > 0)):
        raise UsageError(
            f"{flag} takes one positive number, or one for each of the {count} signals"
        )
    return np.broadcast_to(values, count)


def _rows(kind: str, columns: dict[str, Any], top: int) -> list[dict[str, Any]]:
    values = zip(*(column[:top].tolist() for column in columns.values()), strict=True)
    return [{"kind": kind, **dict(zip(columns, row, strict=True))} for row in values]


def _print(tables: dict[str, list[dict[str, Any]]], names: list[str], form: str) -> None:
    if not any(tables.values()):
        raise DataError("no combination is within these limits")
    if form != "table":
        print_rows([row | {"signals": names} for rows in tables.values() for row in rows], form)
        return
    for number, (kind, rows) in enumerate(tables.items()):
        print("\n" * bool(number) + f"{kind.capitalize()} combinations of {', '.join(names)}")
        print_rows(
            [{key: _text(cell) for key, cell in row.items() if key != "kind"} for row in rows]
        )


def _text(cell: Any) -> str:
    """A wavelength of a few millimetres needs more decimals than other tables have."""
    if isinstance(cell, list):
        return ",".join(map(_text, cell))
    return f"{cell + 0.0:.{_DECIMALS}f}" if isinstance(cell, float) else str(cell)
