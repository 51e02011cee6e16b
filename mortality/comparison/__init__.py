"""The notebook's `compare`: a run's comparison of models, made in one process and without Prefect."""
