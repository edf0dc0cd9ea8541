"""The stations of a validation, each of which is a job."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import date
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from gnsscore.errors import DataError
from gnsscore.jobs import jobs_run_by
from gnsscore.notices import Notice
from tasks.runtime.cluster import Cluster
from tasks.runtime.cores import Cores
from tasks.runtime.futures import as_futures
from tasks.runtime.settings import ClusterSettings

Score = Callable[..., Mapping[str, Any]]
"""Solves a day without its ``station``, and returns that station's figures."""
Scorer = Callable[[Score, date, Sequence[str]], Iterator[Mapping[str, Any] | Notice]]


@contextmanager
def station_scorer(scheduler: str | None, settings: ClusterSettings) -> Iterator[Scorer]:
    """Provide a function that yields each station's figures, or why it has none.

    The stations are futures if the settings name a cluster, and else share this machine's cores.
    """
    cluster, cores = Cluster(scheduler, settings), Cores(settings.workers)

    def scores(
        score: Score, day: date, stations: Sequence[str]
    ) -> Iterator[Mapping[str, Any] | Notice]:
        job = partial(_score_station, score, day)
        if not cluster.is_local:
            yield from as_futures(cluster.start(), job, stations)
        elif len(stations) > 1:
            yield from cores(job, stations)
        else:
            with jobs_run_by(cores):
                found = [job(station) for station in stations]
            yield from found

    with closing(cluster), threadpool_limits(1):
        yield scores


def _score_station(score: Score, day: date, station: str) -> Mapping[str, Any] | Notice:
    try:
        return score(station=station)
    except DataError as error:
        return error.notice(f"{day}: {station}")
