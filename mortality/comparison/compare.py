"""The public `compare`, which takes each population through the stages of a run."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Unpack

from tqdm import tqdm

from mortality.actuarial.basis import Basis
from mortality.catalogue import find_models
from mortality.comparison.result import Comparison
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.arguments import how_to_choose, with_settings
from mortality.forecast.basis.coverage import require_cover_at_65
from mortality.forecast.cautions.unused_settings import models_by_setting, unused_setting_warnings
from mortality.forecast.common_trend import fit_common_trends
from mortality.forecast.reference import check_funds, fitted_population, is_fund
from mortality.forecast.simulation import block_count
from mortality.keywords import AssumptionKeywords, Names, lists_settings
from mortality.run_inputs.gathering import choose_populations
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import validate
from mortality.stages import steps
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.summary import failure_tables, summarise
from mortality.structures.base import SharedFits
from mortality.tables.schema import Tables, complete
from mortality.valuation.standard import StandardBasis, tables_of


@lists_settings(Assumptions)
def compare(
    data: Experience | Dataset,
    models: Names | None = None,
    *,
    reference: Experience | Dataset | None = None,
    group: Iterable[Experience] = (),
    basis: StandardBasis | None = None,
    progress: bool = True,
    **assumptions: Unpack[AssumptionKeywords],
) -> Comparison:
    """Project with several models, and set their figures side by side. A run with the same settings agrees exactly.

    Args:
        data: One population, or a dataset. As in a run, a dataset gives each country's females and males, or its
            total if it has neither, and the reference itself is left out.
        models: Names of models or families, or "all". Default: the default models of each family.
        reference: A larger population, from which a small one takes its trend, as for `project`.
        group: The populations whose sum sets `li-lee`'s common trend, as for `project`.
        basis: A standard basis, which adds the rows `basis` and `basis-improved`.
        progress: Whether to show a progress bar.
        **assumptions: The assumptions of a run, such as `years`, `paths` and `interest`. `help(mortality.compare)`
            lists each with its meaning and default.

    Returns:
        The comparison. A model that is skipped or fails keeps its row, with the reason.

    Raises:
        InputError: A setting is unknown or unusable, or no population can be fitted.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> comparison = mortality.compare(males, ["lc-rwd", "ensemble"], paths=100)
        >>> comparison.to_frame()[["model", "e65", "annuity65"]].round(1)
              model   e65  annuity65
        0    lc-rwd  18.2       14.5
        1  ensemble  19.7       15.4
    """
    populations, checked = _checked(data, reference, list(group), {**assumptions, "models": models or []})
    fitted = [fitted_population(each, checked) for each in populations]
    warnings = unused_setting_warnings(models_by_setting(find_models(checked.models), checked, fitted), checked)
    theirs = None if basis is None else tables_of(basis)
    warnings += require_cover_at_65(theirs, populations, checked) if theirs else []
    shared, total = fit_common_trends(populations, checked), len(populations) * (block_count(checked.paths) + 2)
    outcomes = []
    with tqdm(total=total, unit="step", leave=False, disable=not progress) as bar:
        for each in populations:
            bar.set_description(each.label)
            outcomes.append(attempt(partial(_tables, each, checked, shared, theirs, bar.update)))
    failures = [each.reason for each in outcomes if isinstance(each, NoResult)]
    if len(failures) == len(outcomes):
        raise InputError(failures[0])
    tables = complete(
        failure_tables(each, checked, outcome.reason) if isinstance(outcome, NoResult) else outcome
        for each, outcome in zip(populations, outcomes, strict=True)
    )
    compared = {each.label for each in populations}
    left_out = [each.label for each in data if each.label not in compared] if isinstance(data, Dataset) else []
    return Comparison(tables["comparison"], tables["measures"], tables["notes"], checked, warnings, left_out)


def _checked(
    data: Experience | Dataset,
    reference: Experience | Dataset | None,
    group: list[Experience],
    settings: Mapping[str, Any],
) -> tuple[list[Experience], Assumptions]:
    """Return the populations that a run would project, with their companions, and the checked assumptions."""
    if not isinstance(data, Experience | Dataset):
        raise InputError(f"compare takes a population or a dataset. {how_to_choose(data)}")
    chosen = [data] if isinstance(data, Experience) else choose_populations(list(data), [], [])[0]
    # `funds` may name any of the populations, so it is checked once against them all.
    joined = [with_settings(each, reference, group, {**settings, "funds": []}) for each in chosen]
    populations, any_fund = [each for each, _ in joined], joined[0][1]
    assumptions = validate(Assumptions, {**dict(any_fund), "funds": settings.get("funds", [])})
    check_funds([each.country for each in chosen], assumptions)
    return [each for each in populations if is_fund(each, any_fund)] or populations, assumptions


def _tables(
    experience: Experience,
    assumptions: Assumptions,
    shared: SharedFits,
    basis: Basis | None,
    advance: Callable[[], object],
) -> Tables:
    """Run one population's stages, less the tests and the backtest, on which the comparison does not depend."""
    analysis = steps.calibrate_models(steps.fit_structures(experience, assumptions, shared))
    advance()
    blocks = []
    for number in range(block_count(assumptions.paths)):
        blocks += steps.simulate_blocks(analysis, range(number, number + 1))
        advance()
    tables = summarise(analysis, blocks, basis)
    advance()
    return {name: tables[name] for name in ("comparison", "measures", "notes") if name in tables}
