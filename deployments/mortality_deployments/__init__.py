"""The two deployments. `mortality serve` runs them on one machine, and ../prefect.yaml on a work pool."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Deployment:
    """A Prefect deployment of the function called `flow` in `mortality_flows.flows`."""

    name: str
    flow: str
    description: str
    concurrency_limit: int | None = None


# 06:00 UTC on 1 November: most national series have gained their new year, and year-end valuation lies ahead.
ANNUAL_CRON = "0 6 1 11 *"

# Two recalibrations at once would both compare with the last one. The later waits its turn.
ANNUAL = Deployment(
    "annual", "recalibrate", "Load the latest data, recalibrate, and explain what changed.", concurrency_limit=1
)
AD_HOC = Deployment("ad-hoc", "run", "Project a new population, or try other settings.")
