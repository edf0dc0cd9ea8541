"""``gnssbias simulate``."""

import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gnssbias.cli.output import say
from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from gnsscore.simulate.scenario import Scenario
    from gnsscore.simulate.simulation import Simulation


def simulate(
    out: Annotated[str, Option(metavar="DIR", help="Gets obs/, products/ and reference/.")],
    stations: Annotated[int | None, Option(metavar="N", min=1, max=999, help="How many.")] = None,
    days: Annotated[int | None, Option(metavar="N", min=1, help="How many.")] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Of the random numbers.")] = None,
    scenario: Annotated[
        str, Option(metavar="NAME", help="demo, regional, global, events, tiny and more.")
    ] = "demo",
) -> None:
    """Write RINEX and SP3 files of a simulated network, and its true biases and maps."""
    from pydantic import ValidationError

    from gnsscore.simulate.catalogue import SCENARIOS

    chosen = SCENARIOS.get(scenario.strip().lower())
    if chosen is None:
        raise UsageError(f"no scenario is named {scenario!r}; there are {', '.join(SCENARIOS)}")
    changes = {"stations": stations, "days": days, "seed": seed}
    try:
        chosen = chosen.changed(
            **{key: value for key, value in changes.items() if value is not None}
        )
    except ValidationError as error:
        raise UsageError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    folder = out.rstrip("/")
    simulated = write_simulation(chosen, folder).days
    span = f"--from {simulated[0]} --to {simulated[-1]}"
    obs, products, reference = (
        shlex.quote(f"{folder}/{n}") for n in ("obs", "products", "reference")
    )
    print(f"Wrote simulated data to {folder}. To process them and compare with the truth:\n")
    print(f"  gnssbias run --obs {obs} --products {products} {span} --store sim.zarr")
    print(f"  gnssbias compare --store sim.zarr --reference {reference}")


def write_simulation(scenario: "Scenario", folder: str) -> "Simulation":
    from gnsscore.simulate.files import simulated_files
    from gnsscore.simulate.simulation import Simulation
    from storage.output import write_file

    simulation = Simulation(scenario)
    say(
        f"Simulating {len(simulation.stations)} stations "
        f"from {simulation.days[0]} to {simulation.days[-1]}."
    )
    for path, content in simulated_files(simulation):
        write_file(f"{folder}/{path}", content)
    return simulation
