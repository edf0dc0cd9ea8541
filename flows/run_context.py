"""What a run hands to the flow of each day, and what it gets back."""

from dataclasses import dataclass

from flows.run_log import RunLog
from flows.summary import DayResult
from storage.store.manifest import Manifest
from storage.store.objects import Objects
from tasks.runtime.cluster import Cluster


class RunContext:
    """The name of a run, and the resources that its days share."""

    def __init__(
        self, name: str, campaign: str, objects: Objects, cluster: Cluster, log: RunLog
    ) -> None:
        self.name, self.campaign = name, campaign
        self.objects, self.cluster, self.log = objects, cluster, log

    def as_parameter(self) -> dict[str, object]:
        """Return what Prefect shows of the run."""
        return {"name": self.name, "campaign": self.campaign, "store": self.objects.url}


@dataclass(frozen=True)
class DayReport:
    result: DayResult
    new_manifest: Manifest | None = None
    """The manifest, if this run has written it. Its warnings have not been shown before."""
    fault: Exception | None = None
    """The error that cost the whole day."""
