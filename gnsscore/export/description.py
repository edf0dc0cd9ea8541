"""How a day's products were made, for the headers of exported files."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import xarray as xr

from gnsscore.orbits.choice import orbit_latency
from gnsscore.orbits.orbits import OrbitSource
from gnsscore.spacecraft import Conventions

_SOLUTION_TYPES = ("FIN", "RAP", "ULT", "NRT")


class ProductDescription(NamedTuple):
    """What the attributes of a product say."""

    method: str
    clock_signals: Mapping[str, Sequence[Sequence[str]]]
    """For each system, the pairs of codes to which the code OSBs and the clocks refer."""
    wide_lane_only: Sequence[str]
    """The satellites whose phase OSBs support no narrow lane."""
    antennas_applied: bool | None
    """Whether the run had an ANTEX file. Only phase biases say."""
    only_cross_correlated: Sequence[str]
    """The satellites that only cross-correlating receivers track. Only code biases say."""

    @classmethod
    def of(cls, product: xr.Dataset) -> Self:
        """Read code biases, phase biases or maps. What does not apply to them is empty."""
        attrs = product.attrs
        return cls(
            attrs.get("method", "unknown"),
            attrs.get("clock_signals", {}),
            attrs.get("wide_lane_only", ()),
            bool(attrs["antennas_applied"]) if "antennas_applied" in attrs else None,
            attrs.get("only_cross_correlated", ()),
        )


@dataclass(frozen=True)
class DayOrigin:
    """The run that made a day, and its inputs. What is unknown is empty."""

    run: str = ""
    """The program, its version, and the names of the run and its campaign."""
    orbit_sources: Mapping[str, OrbitSource] = field(default_factory=dict)
    conventions: Conventions = field(default_factory=Conventions)
    is_of_several_days: bool = False

    @classmethod
    def of_days(cls, run: str, days: Sequence["DayOrigin"]) -> Self:
        """Describe a solution over several days by the last of those with the poorest orbits."""
        poorest = max(reversed(days), key=lambda day: _SOLUTION_TYPES.index(day.solution_type))
        return cls(run, poorest.orbit_sources, is_of_several_days=len(days) > 1)

    def of_systems(self, systems: Collection[str]) -> Self:
        """Forget the orbits of systems that no station tracked."""
        sources = {system: own for system, own in self.orbit_sources.items() if system in systems}
        return replace(self, orbit_sources=sources)

    @property
    def has_only_broadcast_orbits(self) -> bool:
        sources = self.orbit_sources.values()
        return bool(sources) and not any(source["precise"] for source in sources)

    @property
    def solution_type(self) -> str:
        """The three letters of an IGS long name, after the poorest of the systems' orbits."""
        sources = self.orbit_sources.values()
        if not sources or not all(source["precise"] for source in sources):
            return "NRT"
        return _SOLUTION_TYPES[max(orbit_latency(source["name"]) for source in sources)]

    @property
    def antenna_file(self) -> str:
        """The name under which others find the ANTEX file. The IGS keeps each by its release."""
        model = self.conventions.antenna_model
        name = re.sub(r"(?i)\.(gz|z|bz2|zip)$", "", _base_name(self.conventions.antenna_file))
        is_release = re.fullmatch(r"IGS\d\d_\d{4}", model) and name.lower().startswith("igs")
        return f"{model.lower()}.atx" if is_release else name

    @property
    def antenna_model(self) -> str:
        """The value of Bias-SINEX's APC_MODEL: the file's SINEX code, or else its name."""
        return self.conventions.antenna_model or self.antenna_file.upper().removesuffix(".ATX")

    def comments(self) -> list[str]:
        """Return a sentence on the run, and one on the orbits."""
        systems: dict[str, str] = {}
        for system, source in self.orbit_sources.items():
            name = _base_name(source["name"]) + " (broadcast)" * (not source["precise"])
            systems[name] = systems.get(name, "") + system
        orbits = [f"{name} for {letters}" for name, letters in systems.items()]
        orbits += [
            f"{_base_name(name)} for {' '.join(satellites)}"
            for source in self.orbit_sources.values()
            for name, satellites in source.get("others", {}).items()
        ]
        return [
            f"Made by {self.run or 'an unknown run'}.",
            f"Orbits{', such as' * self.is_of_several_days}: {'; '.join(orbits) or 'unknown'}.",
        ]

    @property
    def attitude_comment(self) -> str:
        files = ", ".join(map(_base_name, self.conventions.attitude_files))
        return f"Attitude: {f'{files}, and else ' * bool(files)}nominal yaw steering."

    def model_comments(self) -> Iterator[str]:
        """Name the models that a user of the clocks and the phase biases must apply too."""
        yield self.attitude_comment
        yield f"Ocean loading: {self.conventions.ocean_tide_model or 'none'}."


def _base_name(name: str) -> str:
    return name.rpartition("/")[2]
