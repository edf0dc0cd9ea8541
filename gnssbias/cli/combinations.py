"""``gnssbias combinations``."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

import gnssbias
from gnssbias.cli.options import TableFormat
from gnssbias.cli.output import print_rows
from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from gnssbias.carrier_combinations import Combinations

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
    found = gnssbias.combinations(
        signals,
        kind=kind,
        top=top,
        max_coefficient=max_coefficient,
        min_wavelength_m=min_wavelength,
        phase_sigma_m=_numbers(phase_sigma, "--phase-sigma"),
        code_sigma_m=_numbers(code_sigma, "--code-sigma"),
        keep_geometry=keep_geometry,
        keep_ionosphere=keep_ionosphere,
        second_order=second_order,
        max_bias_m=max_bias,
        phase_bias_m=phase_bias,
        code_bias_m=code_bias,
        rank=rank,
        baseline_km=baseline_km,
        max_noise=max_noise,
        max_ionosphere=max_ionosphere,
    )
    _print(found, form)


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise UsageError(f"{flag} takes numbers with commas between them, not {text!r}") from None


def _print(found: "Combinations", form: str) -> None:
    frames = {"code-carrier": found.code_carrier, "phase": found.phase}
    tables = {kind: frame.to_dict("records") for kind, frame in frames.items() if frame.shape[1]}
    if form != "table":
        labelled = [{"kind": kind, **row} for kind, rows in tables.items() for row in rows]
        if form == "csv":
            labelled = [_by_signal(row, found.signals) for row in labelled]
        print_rows([row | {"signals": found.signals} for row in labelled], form)
        return
    names = ", ".join(found.signals)
    for number, (kind, rows) in enumerate(tables.items()):
        print("\n" * bool(number) + f"{kind.capitalize()} combinations of {names}")
        print_rows([{key: _text(cell) for key, cell in row.items()} for row in rows])


def _by_signal(row: dict[str, Any], signals: Sequence[str]) -> dict[str, Any]:
    """Give each signal's coefficient and weights a column, such as ``coefficients_E1``."""
    split: dict[str, Any] = {}
    for name, cell in row.items():
        if isinstance(cell, tuple):
            split |= {f"{name}_{signal}": own for signal, own in zip(signals, cell, strict=True)}
        else:
            split[name] = cell
    return split


def _text(cell: Any) -> str:
    """A wavelength of a few millimetres needs more decimals than other tables have."""
    if isinstance(cell, tuple):
        return ",".join(map(_text, cell))
    return f"{cell + 0.0:.{_DECIMALS}f}" if isinstance(cell, float) else str(cell)
