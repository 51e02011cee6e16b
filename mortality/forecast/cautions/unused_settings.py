"""Which models each setting applies to, and a warning for one that was given and applies to none."""

from collections.abc import Iterable, Sequence

from mortality.catalogue import CATALOGUE, find_models
from mortality.data.experience import Experience
from mortality.forecast.simulation import CalibratedModel
from mortality.models import Model
from mortality.settings.assumptions import Assumptions
from mortality.settings.usage import Use

_MOST_NAMED = 3


def models_by_setting(
    models: Sequence[Model], assumptions: Assumptions, fitted: Iterable[Experience]
) -> dict[str, list[str]]:
    """For each assumption, the models that use it on any of the `fitted` populations."""
    kinds = {each.has_counts for each in fitted}
    used = {
        model.name: set[str]().union(*(model.settings_used(assumptions, each) for each in kinds)) for model in models
    }
    return {setting: [name for name in used if setting in used[name]] for setting in Assumptions.model_fields}


def unused_setting_warnings(users: dict[str, list[str]], assumptions: Assumptions) -> list[str]:
    """A warning for each setting that was given and has no `users`, which come from `models_by_setting`."""
    models = users["models"]
    chosen = models[0] if len(models) == 1 else "any model of this run"
    return [
        f"--{name.replace('_', '-')} changes no projection of {chosen}. {_remedy(name, models)}"
        for name, field in Assumptions.model_fields.items()
        if not users[name] and getattr(assumptions, name) != field.default
    ]


def unused_by(model: CalibratedModel) -> list[str]:
    """The warnings of unused settings for a model that is projected by itself, outside a run."""
    assumptions, own = model.assumptions, CATALOGUE[model.name]
    warnings = unused_setting_warnings(models_by_setting([own], assumptions, [model.fitted]), assumptions)
    if assumptions.models and own not in find_models(assumptions.models):
        warnings.append(f"models is not used: these figures are those of {model.name}. Leave one of the two out.")
    return warnings


def _uses_of(model: Model, setting: str) -> list[Use]:
    return [use for each in model.members for use in each.uses or () if setting in use.settings.split()]


def _remedy(setting: str, chosen: list[str]) -> str:
    needs = {name: use.needs for name, model in CATALOGUE.items() for use in _uses_of(model, setting)}
    if need := next((needs[name] for name in chosen if name in needs), None):
        return f"It needs {need}."
    users = [name for name in needs if not needs[name]] or list(needs)
    others = " and others" if len(users) > _MOST_NAMED else ""
    return f"It is for {', '.join(users[:_MOST_NAMED])}{others}."
