"""Prefect's server: starting one, serving deployments and reports from it, and keeping its record of runs true."""
