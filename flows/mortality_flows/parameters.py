"""A flow's settings: what its caller gave, over what its deployment holds."""

from collections.abc import Mapping
from typing import Any

from prefect import get_client
from prefect.context import FlowRunContext

from mortality.errors import InputError
from mortality.settings.fields import validate
from mortality.settings.run import Execution, Settings
from mortality_flows.form import flattened

_PLACES = ("db", "out", "series")


def completed(given: Settings | Mapping[str, Any]) -> Settings:
    """Prefect replaces a deployment's `settings` whole, which would send the run to a new database."""
    served = _served()
    if isinstance(given, Settings):
        if not served:
            return given
        given = given.model_dump(exclude_unset=True)
    if not isinstance(given, Mapping):
        raise InputError(f'settings must be a dictionary like {{"sources": ["hmd"]}}, not {given!r}.')
    # A `Settings` object arrives with every default spelt out, and those of the places are never meant.
    own = {
        name: value
        for name, value in flattened(given).items()
        if name not in _PLACES or value != Settings.model_fields[name].default
    }
    if own.get("repeat") is not None:  # which brings its own data and assumptions
        unused = {name: served.pop(name) for name in list(served) if name not in (*_PLACES, *Execution.model_fields)}
        own = {name: value for name, value in own.items() if name not in unused or value != unused[name]}
    if own.get("runner", "dask") != "dask":
        served.pop("dask_address", None)
    return validate(Settings, served | own)


def _served() -> dict[str, Any]:
    context = FlowRunContext.get()
    if not (deployment := context and context.flow_run and context.flow_run.deployment_id):
        return {}
    with get_client(sync_client=True) as client:
        return flattened(client.read_deployment(deployment).parameters.get("settings") or {})
