"""Starts a Prefect server, serves deployments and reports from it, and keeps its record of runs accurate."""
