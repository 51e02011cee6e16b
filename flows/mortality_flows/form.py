"""Lays out the settings as a form in the Prefect UI: first those that a new population needs, then groups.

The groups only arrange the form. A setting may always be given by its own name, outside its group.
"""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, GetJsonSchemaHandler
from pydantic.alias_generators import to_snake

from mortality.settings.fields import described
from mortality.settings.run import GROUPS, Settings

FIRST = ("sources", "name", "sex", "countries", "reference", "models", "series")
_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^\s*[-+]?[\d._]+([eE][-+]?\d+)?\s*$"}
_GROUP_KEYS = {title: to_snake(model.__name__) for title, model in GROUPS.items()}


class _Grouped:
    """A pydantic annotation that rearranges the JSON schema of the settings into the form's groups."""

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        reference = handler(core_schema)
        schema = handler.resolve_ref_schema(reference)
        flat = schema["properties"]
        fields = {name: _form_field(name, flat[name]) for name in FIRST}
        for title, model in GROUPS.items():
            members = {name: _form_field(name, flat[name]) for name in model.model_fields if name not in FIRST}
            group = {"title": title.capitalize(), "type": "object", "additionalProperties": False}
            fields[_GROUP_KEYS[title]] = group | {"properties": _with_positions(members)}
        # These let the server accept a setting outside its group, without showing it twice in the form.
        schema["patternProperties"] = {
            f"^{name.replace('_', '[-_]')}$": _as_typed(name, each) for name, each in flat.items() if name not in FIRST
        }
        schema["properties"] = _with_positions(fields)
        return reference


SettingsForm = Annotated[Settings, _Grouped()]


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """Moves each setting out of its group. A value given in a group overrides one given outside it."""
    groups = {key: values[key] or {} for key in _GROUP_KEYS.values() if isinstance(values.get(key, 0), Mapping | None)}
    from_groups = {name: value for group in groups.values() for name, value in group.items()}
    ungrouped = {name.replace("-", "_"): value for name, value in values.items() if name not in groups}
    return ungrouped | from_groups


def _as_typed(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Widens a setting's schema to all that a flag or a TOML file may give. The flow still validates the value."""
    return {} if _has_own_parser(name) else {"anyOf": [schema, _NUMBER_AS_TEXT]}


def _has_own_parser(name: str) -> bool:
    return any(isinstance(each, BeforeValidator) for each in Settings.model_fields[name].metadata)


def _form_field(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Adapts a setting's schema for the form. It has no default, which would override the deployment's value."""
    field = {key: value for key, value in schema.items() if key not in ("default", "anyOf")}
    kinds = [each for each in schema.get("anyOf", []) if each.get("type") != "null"]
    if name in FIRST and any("enum" in each for each in kinds):  # Programs send null, which a plain menu refuses.
        kinds = [kinds[0] | {"title": "Choose"}, {"type": "null", "title": "As in the files"}]
    elif _has_own_parser(name) and not any(each.get("type") == "string" for each in kinds or [field]):
        own = kinds or [{key: field.pop(key) for key in list(field) if key not in ("title", "description")}]
        titled = [each | {"title": "List" if each.get("type") == "array" else "Number"} for each in own]
        kinds = [*titled, {"type": "string", "title": "Text"}]
    field |= kinds[0] if len(kinds) == 1 else {"anyOf": kinds} if kinds else {}
    if field.get("type") == "boolean":  # This makes it a menu, because a switch cannot be left blank.
        field["enum"] = [True, False]
    return field | {"title": name.replace("_", " ").capitalize(), "description": described(Settings.model_fields[name])}


def _with_positions(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: field | {"position": position} for position, (name, field) in enumerate(fields.items())}
