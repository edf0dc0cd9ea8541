"""What a run will cost: downloads, CPU time and room in the store.

Costs go by *samples*, each one satellite at one stored epoch of one station. The rates are those of
real networks on one core of an AMD EPYC; ``benchmarks/speed/dry_run.py`` checks them.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date
from statistics import fmean
from typing import NamedTuple

import numpy as np

from flows.plan import DayPlan
from flows.settings import Settings
from flows.summary import CostEstimate
from gnsscore.errors import GnssBiasError
from storage.sources.files import InputFile
from storage.sources.settings import SourceSettings
from tasks.day_work import STATIONS
from tasks.inputs import fetch

_CPU_S = {
    STATIONS: (1.5, 5.0),
    "dcb": (1.5, 7.0),
    "maps": (0.3, 1.0),
    "phase": (0.5, 2.5),
    "baselines": (0.5, 20.0),
    "ephemeris": (0.5, 10.0),
}
"""Of each step: for every day, and for every million stored samples."""
_READING_CPU_S_PER_MILLION = 3.0
"""Of the samples in the files, which may be many more than are stored."""
_CORE_CPU_S_PER_MILLION_SQUARED = 3.5
"""The core stations of the phase stage are solved together."""
_START_CPU_S = 10.0
_BYTES_PER_SAMPLE = {1: 45.0, 2: 9.0}
"""By the store's format."""
_SHARE_WITHOUT_OBSERVATIONS = 0.45
_BYTES_PER_STATION = 1e4
_STAGE_BYTES = {"maps": (5e5, 0.4), "phase": (4e5, 1.0)}
"""For every whole day and for every sample. The other stages store next to nothing."""
_SAMPLES_OF_A_WHOLE_DAY = 20_000
_FILES_SAMPLED = 5
_MOST_BYTES_SAMPLED = 20e6


class StationSize(NamedTuple):
    """The samples of a station-day: in its files, and in the store."""

    logged: float
    stored: float


_TYPICAL = StationSize(60_000, 60_000)
"""Three systems at 30 s."""


class DayLoad(NamedTuple):
    """The work that a day needs."""

    new_stations: int
    known_stations: int
    known_samples: int
    stages: Collection[str]

    @classmethod
    def of(cls, plan: DayPlan) -> "DayLoad":
        known = [own.quality.get("samples", 0) for own in plan.known_stations.values() if own.path]
        return cls(len(plan.new_stations), len(known), sum(known), plan.new_stages)

    def cpu_s(self, settings: Settings, size: StationSize = _TYPICAL) -> dict[str, float]:
        """Return the CPU time of each step, in their order."""
        new_m = self.new_stations * size.stored / 1e6
        all_m = new_m + self.known_samples / 1e6
        millions = {STATIONS: new_m} | dict.fromkeys(self.stages, all_m)
        steps = {name: _CPU_S[name][0] + _CPU_S[name][1] * own for name, own in millions.items()}
        steps[STATIONS] += _READING_CPU_S_PER_MILLION * self.new_stations * size.logged / 1e6
        count = max(self.new_stations + self.known_stations, 1)
        if "phase" in steps:
            core_m = all_m * min(settings.phase.core_stations / count, 1)
            steps["phase"] += _CORE_CPU_S_PER_MILLION_SQUARED * core_m**2
        if "ephemeris" in steps:
            steps["ephemeris"] *= min(settings.ephemeris.stations / count, 1)
        return steps

    def store_bytes(self, size: StationSize, per_sample: float) -> float:
        new = self.new_stations * size.stored
        rates = [_STAGE_BYTES[name] for name in self.stages if name in _STAGE_BYTES]
        samples = new + self.known_samples
        day_share = min(samples / _SAMPLES_OF_A_WHOLE_DAY, 1)
        stages = sum(daily * day_share + each * samples for daily, each in rates)
        return _BYTES_PER_STATION * self.new_stations + per_sample * new + stages


class _Candidate(NamedTuple):
    size_bytes: int
    day: date
    files: list[InputFile]


class CostTally:
    """Adds up the days of a dry run. A few of their station-days are read, to learn their size."""

    def __init__(self, settings: Settings, sources: SourceSettings) -> None:
        self._settings, self._sources = settings, sources
        self._loads: list[DayLoad] = []
        self._candidates: list[_Candidate] = []
        self._observation_bytes = 0
        self._product_bytes: dict[str, int] = {}
        """By address, since neighbouring days share their products."""

    def add(self, plan: DayPlan) -> None:
        if not plan.needs_workers:
            return
        inputs = plan.inputs
        self._loads.append(DayLoad.of(plan))
        new = [inputs.stations[name] for name in plan.new_stations]
        self._observation_bytes += sum(_download_bytes(file) for files in new for file in files)
        self._product_bytes |= {
            file.url: _download_bytes(file)
            for file in (*inputs.products, *inputs.background, *inputs.satellite_biases)
        }
        self._candidates += _spread(
            _Candidate(sum(file.size or 0 for file in files), inputs.day, files) for files in new
        )

    def estimate(self, store_format: int) -> CostEstimate | None:
        """Return the sum, or None if there is nothing to do."""
        if not self._loads:
            return None
        size, loads = self._mean_size(), self._loads
        station_days = sum(load.new_stations for load in loads)
        cpu_s = _START_CPU_S + sum(sum(load.cpu_s(self._settings, size).values()) for load in loads)
        kept = _SHARE_WITHOUT_OBSERVATIONS if self._settings.drop_observations else 1
        per_sample = kept * _BYTES_PER_SAMPLE[store_format]
        stored = sum(load.store_bytes(size, per_sample) for load in loads)
        downloaded = self._observation_bytes + sum(self._product_bytes.values())
        return CostEstimate(station_days, downloaded, cpu_s / 3600, round(stored))

    def _mean_size(self) -> StationSize:
        """Read from the median outwards, until enough bytes have been read."""
        chosen = _spread(self._candidates)
        order = sorted(range(len(chosen)), key=lambda n: abs(n - len(chosen) // 2))
        sizes, read_bytes = [], 0
        for candidate in (chosen[n] for n in order):
            if read_bytes < _MOST_BYTES_SAMPLED:
                read_bytes += candidate.size_bytes
                # The run will say what is wrong with the file.
                with suppress(GnssBiasError):
                    sizes.append(self._size_of(candidate))
        return StationSize(*map(fmean, zip(*sizes, strict=True))) if sizes else _TYPICAL

    def _size_of(self, candidate: _Candidate) -> StationSize:
        from gnsscore.formats import join_pieces, read_observations, standard_signals

        settings = self._settings.preprocess
        pieces = [
            standard_signals(
                read_observations(text, name=name, systems=settings.systems, kinds="C")
            )
            for name, text in fetch(candidate.files, self._sources).contents
        ]
        obs = join_pieces(pieces, candidate.day, one_site=True)
        logged = int(np.any([np.isfinite(obs[name].values) for name in obs.data_vars], 0).sum())
        time_s = (obs["time"].values - np.datetime64(candidate.day)) / np.timedelta64(1, "s")
        stored_epochs = np.unique(np.round(time_s / settings.interval_s)).size
        return StationSize(logged, logged * stored_epochs / max(time_s.size, 1))


def _download_bytes(file: InputFile) -> int:
    return 0 if file.local_path else file.size or 0


def _spread(candidates: Iterable[_Candidate]) -> list[_Candidate]:
    """Take the middle one of each of a few equal classes of size."""
    ordered = sorted(candidates, key=lambda candidate: candidate.size_bytes)
    count = min(len(ordered), _FILES_SAMPLED)
    return [ordered[int((n + 0.5) * len(ordered) / count)] for n in range(count)]
