"""Merges the settings that a flow's caller gave with those of its deployment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.context import FlowRunContext

from mortality.errors import InputError
from mortality.settings.fields import validate
from mortality.settings.run import DATA_SETTINGS, Execution, Settings
from mortality_flows.form import flattened

_DESTINATIONS = ("db", "out", "series")


def with_deployment_settings(given: Settings | Mapping[str, Any]) -> Settings:
    """Returns the given settings, with the deployment's filled in for those that the caller left out.

    Prefect itself replaces a deployment's `settings` as a whole, which would send the run to a new database.
    """
    deployed = _deployment_settings()
    if isinstance(given, Settings):
        if not deployed:
            return given
        given = given.model_dump(exclude_unset=True)
    if not isinstance(given, Mapping):
        raise InputError(f'settings must be a dictionary like {{"sources": ["hmd"]}}, not {given!r}.')
    # A serialised `Settings` spells out every default. Those must not override where the deployment writes.
    explicit = {
        name: value
        for name, value in flattened(given).items()
        if name not in _DESTINATIONS or value != Settings.model_fields[name].default
    }
    if explicit.get("repeat") is not None:  # A repeat takes its data and assumptions from the earlier run.
        unused = {
            name: deployed.pop(name) for name in list(deployed) if name not in (*_DESTINATIONS, *Execution.model_fields)
        }
        explicit = {name: value for name, value in explicit.items() if name not in unused or value != unused[name]}
    if _has_other_sources(explicit, deployed):
        deployed = without_data_settings(deployed)
    if explicit.get("runner", "dask") != "dask":
        deployed.pop("dask_address", None)
    return validate(Settings, deployed | explicit)


def without_data_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Leaves out the sources, and the settings that are true only of them."""
    return {name: value for name, value in settings.items() if name not in DATA_SETTINGS}


def _has_other_sources(given: Mapping[str, Any], deployed: Mapping[str, Any]) -> bool:
    def sources(values: Mapping[str, Any]) -> set[Path]:
        return set(map(Path, validate(Settings, {"sources": values.get("sources", [])}).with_absolute_paths().sources))

    return sources(given) not in (set(), sources(deployed))


def _deployment_settings() -> dict[str, Any]:
    context = FlowRunContext.get()
    if not (deployment := context and context.flow_run and context.flow_run.deployment_id):
        return {}
    with get_client(sync_client=True) as client:
        return flattened(client.read_deployment(deployment).parameters.get("settings") or {})
