"""Where the tasks run: the Dask cluster and the Prefect API."""
