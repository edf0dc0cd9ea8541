"""Settings of the Dask cluster, and of trying again."""

from typing import Any

from pydantic import Field

from gnsscore.options import Options


class ClusterSettings(Options):
    workers: int | None = Field(default=None, ge=1)
    """Worker processes. By default one per core, for the local cluster."""
    class_name: str | None = None
    """A Dask cluster class to start instead, such as `dask_jobqueue.SLURMCluster`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments of the cluster class, local or not."""
    days_in_flight: int | None = Field(default=None, ge=1)
    """Days worked on at once. By default one more than the cluster has threads, at most 32."""
    wait_s: float = Field(default=600.0, gt=0)
    """How long the cluster may be without a worker before the run gives up."""


class RetrySettings(Options):
    attempts: int = Field(default=3, ge=1)
    """Tries of a stage that meets an unreachable server or loses its workers."""
    delay_s: float = Field(default=5.0, ge=0)
    """Wait before the second try. It doubles with each further one."""
