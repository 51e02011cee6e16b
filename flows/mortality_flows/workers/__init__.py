"""Where tasks run: a Prefect task runner over processes, threads or a Dask cluster."""
