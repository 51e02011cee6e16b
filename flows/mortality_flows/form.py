"""The settings as a form in the Prefect UI: first the few that a new population needs, then the rest in groups.

The groups only arrange the form. A setting may always be given by its own name, outside its group.
"""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import GetJsonSchemaHandler
from pydantic.alias_generators import to_snake

from mortality.settings.fields import described
from mortality.settings.run import GROUPS, Settings

FIRST = ("sources", "name", "sex", "countries", "reference", "models", "series")
_KEYS = {title: to_snake(model.__name__) for title, model in GROUPS.items()}


class _Grouped:
    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        reference = handler(core_schema)
        schema = handler.resolve_ref_schema(reference)
        flat = schema["properties"]
        fields = {name: _field(name, flat[name]) for name in FIRST}
        for title, model in GROUPS.items():
            own = {name: _field(name, flat[name]) for name in model.model_fields if name not in FIRST}
            group = {"title": title.capitalize(), "type": "object", "additionalProperties": False}
            fields[_KEYS[title]] = group | {"properties": _in_order(own)}
        # The server checks these, and the form does not show them.
        schema["patternProperties"] = {f"^{name}$": each for name, each in flat.items() if name not in FIRST}
        schema["properties"] = _in_order(fields)
        return reference


SettingsForm = Annotated[Settings, _Grouped()]


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each setting under its own name. What was typed into a group wins."""
    groups = {key: values[key] or {} for key in _KEYS.values() if isinstance(values.get(key, 0), Mapping | None)}
    typed = {name: value for group in groups.values() for name, value in group.items()}
    return {name: value for name, value in values.items() if name not in groups} | typed


def _field(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Blank at first: a default filled in here would be sent, and would override the deployment's value."""
    field = {key: value for key, value in schema.items() if key not in ("default", "anyOf")}
    kinds = [each for each in schema.get("anyOf", []) if each.get("type") != "null"]
    if name in FIRST and any("enum" in each for each in kinds):  # programs send null, which no menu allows
        kinds = [kinds[0] | {"title": "Choose"}, {"type": "null", "title": "As in the files"}]
    field |= kinds[0] if len(kinds) == 1 else {"anyOf": kinds} if kinds else {}
    if field.get("type") == "boolean":  # a switch cannot be blank
        field["enum"] = [True, False]
    return field | {"title": name.replace("_", " ").capitalize(), "description": described(Settings.model_fields[name])}


def _in_order(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: field | {"position": position} for position, (name, field) in enumerate(fields.items())}
