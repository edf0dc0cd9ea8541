"""Settings of the baseline solver, and of the stage that checks a network with it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from gnsscore.combinations.carriers import Carrier, parse_carrier, parse_carriers
from gnsscore.errors import UsageError
from gnsscore.options import Options

Mode = Literal["static", "kinematic", "single-epoch"]
IonosphereModel = Literal["fixed", "weighted", "float"]
FixMethod = Literal["lambda", "bootstrap", "bootstrap-exact", "cascade", "none"]


def _items(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


class SolverSettings(Options):
    signals: Annotated[tuple[str, ...], BeforeValidator(_items)] = ()
    """Carriers to use, such as L1 or E1,E5a. By default all of GPS and Galileo in common."""
    elevation_mask_deg: float = Field(default=10.0, ge=0, lt=90)
    """Lower observations are left out."""
    ionosphere: IonosphereModel = "weighted"
    """Whether the difference of the delays is taken as known, as known within a σ, or as free."""
    ionosphere_sigma_m: PositiveFloat | None = None
    """That σ, at the zenith on L1. By default 2 mm per km, or more if the phases show more."""
    fix: FixMethod = "lambda"
    """How the integers are found."""
    min_ratio: float = Field(default=2.0, ge=1)
    """The second-best integers must cost this many times the best."""
    max_failure_rate: float = Field(default=1e-3, gt=0, le=1)
    """Highest chance of a wrong fix that the noise model may predict."""
    phase_sigma_m: PositiveFloat = 0.002
    """Noise and multipath of one receiver's phase at the zenith."""
    code_sigma_m: PositiveFloat = 0.25
    """Noise and multipath of one receiver's code at the zenith."""
    code_sigmas_m: dict[str, PositiveFloat] = Field(default_factory=dict)
    """The same for single carriers, such as `{E5a = 0.1}`."""
    multipath_time_s: PositiveFloat = 120.0
    """Correlation time of the multipath, which makes up half of those variances."""

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        return parse_carriers(self.signals)

    def code_sigma_of_m(self, carrier: Carrier) -> float:
        given = {parse_carrier(name): sigma_m for name, sigma_m in self.code_sigmas_m.items()}
        return given.get(carrier, self.code_sigma_m)

    @model_validator(mode="after")
    def _known_signals(self) -> Self:
        parse_carriers(self.code_sigmas_m)
        if any(carrier.system == "R" for carrier in self.carriers):
            raise UsageError(
                "GLONASS satellites differ in wavelength, and baselines do not use them"
            )
        return self


class BaselineSettings(SolverSettings):
    mode: Mode = "static"
    """One vector, one per epoch, or one per epoch from that epoch's data alone."""
    interval_s: float | None = Field(default=None, gt=0, le=300)
    """Spacing of the epochs. By default that of the files; a long static session is thinned."""
    length_m: PositiveFloat | None = None
    """Known distance between the markers."""
    length_sigma_m: float = Field(default=0.0, ge=0)
    """Its standard deviation. Zero is the tight constraint."""
    spherical: bool = False
    """Linearise the length constraint about the float direction, and search without it."""
    combination: Annotated[tuple[int, ...], BeforeValidator(_items)] = ()
    """An integer for each of `signals`: only this combination of each system's phases is used."""
    code_carrier: bool = False
    """Add the codes to that combination, free of ionosphere and for greatest discrimination."""

    @property
    def lanes(self) -> list[dict[Carrier, int]]:
        """The chosen combination of each system."""
        terms = list(zip(self.carriers, self.combination, strict=False))
        systems = dict.fromkeys(carrier.system for carrier, _ in terms)
        return [{c: j for c, j in terms if c.system == system} for system in systems]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.length_m is None and (self.length_sigma_m or self.spherical):
            raise UsageError("--length-sigma and --spherical need --length")
        if self.code_carrier and not self.combination:
            raise UsageError("--code-carrier needs --combination")
        if self.combination and len(self.combination) != len(self.signals):
            raise UsageError("--combination needs one integer for each carrier in --signals")
        if self.combination and self.fix == "cascade":
            raise UsageError("the cascade makes its own combinations: leave out --combination")
        for lane in self.lanes:
            if abs(sum(j * carrier.frequency_hz for carrier, j in lane.items())) < 1.0:
                names = ",".join(carrier.name for carrier in lane)
                raise UsageError(f"this combination of {names} has no wavelength")
        return self


class CheckSettings(SolverSettings):
    max_length_km: PositiveFloat = 500.0
    """Stations further apart are not joined."""
    moved_horizontal_m: PositiveFloat = 0.02
    """A vector further than this from the known one, plus 0.1 mm per km, shows a move."""
    moved_vertical_m: PositiveFloat = 0.05
    """The same in height."""
    header_tolerance_m: float = Field(default=1.0, ge=0)
    """Added to both where a position comes from a RINEX header rather than from SINEX."""
