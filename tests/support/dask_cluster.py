"""A real Dask cluster in threads of this process, so that patches reach its worker."""

import logging

import pytest

from tasks.runtime.cluster import LOCAL_CONFIG


@pytest.fixture(scope="session")
def scheduler():
    import dask
    from distributed import LocalCluster

    # It idles for most of the session.
    quiet = LOCAL_CONFIG | {"distributed.scheduler.work-stealing": False}
    with dask.config.set(quiet):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    with cluster:
        yield cluster.scheduler_address
