"""Gathers one population's fits, findings and simulated blocks into the result tables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality.actuarial.observed import observed_life_expectancy
from mortality.catalogue import RECOMMENDED, find_models
from mortality.data.experience import Experience
from mortality.forecast.cautions.warnings import plausibility_warnings, warnings_and_remarks
from mortality.forecast.fitting import Basis
from mortality.forecast.measures import HEADLINE_AGE, measure_table
from mortality.forecast.reference import population_of
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies import STUDIES
from mortality.settings.assumptions import Assumptions
from mortality.stages.explanation import outlook_tables
from mortality.stages.findings import notes, verdict
from mortality.stages.fund import at_the_funds_level, fund_tables
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.steps import E65_PERIOD, Analysis, BlockSample, Shard, fan_steps
from mortality.support.spans import format_spans
from mortality.tables.schema import Tables, for_population, stack

_FAN_LEVELS = {"lo95": 0.025, "lo80": 0.1, "median": 0.5, "hi80": 0.9, "hi95": 0.975}


def summarise(analysis: Analysis, blocks: Shard) -> Tables:
    experience = population_of(analysis.fitter)
    models = stack([_model_tables(name, model, blocks) for name, model in analysis.models.items()])
    comparison = models["comparison"]
    failed = comparison[comparison["status"] == "failed"]
    reason = " ".join(f"{', '.join(rows['model'])}: {reason}" for reason, rows in failed.groupby("reason", sort=False))
    population = population_row(experience, reason) | _headline(comparison)
    parts = [models, *analysis.findings, notes("repair", "data", experience.notes)]
    if quoted := analysis.calibrated.get(str(population.get("recommended"))):
        parts.append(outlook_tables(quoted))
    parts += [_fit_tables(basis) for basis in analysis.fitter.bases]
    if quoted and quoted.relation:
        parts.append(fund_tables(quoted, quoted.relation))
    if analysis.tested:
        population["verdict"] = verdict(analysis.tested[0], analysis.calm(analysis.tested[0]))
        parts += [_past_tables(analysis, quoted), _study_tables(analysis)]
    return for_population(experience.country, experience.sex, [{"populations": pd.DataFrame([population])}, *parts])


def failure_tables(experience: Experience, assumptions: Assumptions, reason: str) -> Tables:
    names = [model.name for model in find_models(assumptions.models)]
    tables = {
        "populations": pd.DataFrame([population_row(experience, reason)]),
        "comparison": pd.DataFrame({"model": names, "status": "failed", "reason": reason}),
    }
    return for_population(experience.country, experience.sex, [tables, notes("repair", "data", experience.notes)])


def population_row(experience: Experience, failure: str = "") -> dict[str, object]:
    source = experience.source
    return {
        "name": source.name or experience.country,
        "status": "failed" if failure else "ok",
        "reason": failure or None,
        "data_first_year": experience.years[0],
        "data_last_year": experience.years[-1],
        "has_counts": experience.has_counts,
        "simulated": source.simulated,
        "released": source.released and source.released.isoformat(),
        "credit": source.credit,
        "checksum": experience.checksum,
    }


def _headline(comparison: pd.DataFrame) -> dict[str, object]:
    """The model to quote, and the range of all models' median annuity values as a percentage of its."""
    done = comparison[comparison["status"] == "ok"].set_index("model")
    if done.empty:
        return {}
    recommended = RECOMMENDED if RECOMMENDED in done.index else done.index[0]
    annuities = done["annuity65"].astype(float)
    spread = 100 * (annuities.max() - annuities.min()) / annuities[recommended] if len(done) > 1 else None
    return {"recommended": recommended, "annuity_spread_percent": spread}


def _model_tables(name: str, model: CalibratedModel | NoResult, blocks: Shard) -> Tables:
    outcomes = [model] if isinstance(model, NoResult) else [block[name] for block in blocks]
    if isinstance(model, NoResult) or any(isinstance(each, NoResult) for each in outcomes):
        no_result = next(each for each in outcomes if isinstance(each, NoResult))
        return {"comparison": pd.DataFrame([{"model": name} | vars(no_result)])}
    samples = [each for each in outcomes if isinstance(each, BlockSample)]
    measures = measure_table([each.measures for each in samples])
    row = _comparison_row(model, measures)
    warnings, remarks = warnings_and_remarks(model)
    warnings += plausibility_warnings(row["e65"], row["e65_lo"], row["e65_hi"])
    tables = {
        "comparison": pd.DataFrame([row | {"warning": " ".join(warnings) or None}]),
        "measures": measures,
        "fans": _fan_table(model, samples),
    }
    if len(model.members) > 1:
        remarks += _mixture_remarks(model)
    else:
        process = model.members[0].process
        tables |= process.tables | {"process_parameters": process.to_frame()}
        remarks += process.notes
    labelled = {table: frame.assign(model=name) for table, frame in tables.items()}
    return stack([labelled, notes("warning", name, warnings), notes("remark", name, remarks)])


def _mixture_remarks(model: CalibratedModel) -> list[str]:
    members = model.members
    remarks = [
        f"Member {number} ({each.basis.label}): {each.process.description}." for number, each in enumerate(members, 1)
    ]
    if years := [each.year for member in members for found in member.process.outliers for each in found.outliers]:
        remarks.append(
            f"Outlying years that its members found on their own windows and took out: {format_spans(years)}."
        )
    return list(dict.fromkeys([*remarks, *(note for member in members for note in member.process.notes)]))


def _comparison_row(model: CalibratedModel, measures: pd.DataFrame) -> dict[str, Any]:
    headline = measures[measures["age"] == HEADLINE_AGE].set_index("measure").to_dict("index")
    expectancy, annuity = headline["life_expectancy"], headline["annuity"]
    fits, first = [member.basis.fit for member in model.members], model.members[0]
    is_mixture = len(model.members) > 1
    return {
        "status": "ok",
        "reason": expectancy["reason"],
        "first_year": min(fit.first_year for fit in fits),
        "last_year": model.first_projected_year - 1,
        "projection_year": model.first_projected_year,
        "valuation_year": model.valuation_year,
        "first_age": max(fit.experience.ages[0] for fit in fits),
        "last_age": min(fit.experience.ages[-1] for fit in fits),
        "break_year": None if is_mixture else first.process.break_year,
        "structure": ", ".join(dict.fromkeys(member.basis.label for member in model.members)),
        "process": f"equal mixture of {len(fits)} members (see the notes)" if is_mixture else first.process.description,
        "jump_off": ", ".join(dict.fromkeys(member.jump_off for member in model.members)),
        "e65": expectancy["median"],
        "annuity65": annuity["median"],
        **{f"e65_{figure}": expectancy[figure] for figure in ("lo", "hi")},
        **{f"annuity65_{figure}": annuity[figure] for figure in ("lo", "hi", "var995", "cte995")},
    }


def _fan_table(model: CalibratedModel, samples: list[BlockSample]) -> pd.DataFrame:
    frames = [pd.DataFrame()]
    for series in samples[0].fans:
        paths = np.concatenate([each.fans[series] for each in samples if each.fans])
        years = model.first_projected_year - 1 + fan_steps(series, model.assumptions.horizon)
        levels = dict(zip(_FAN_LEVELS, np.quantile(paths, list(_FAN_LEVELS.values()), axis=0), strict=True))
        frames.append(pd.DataFrame({"series": series, "year": years} | levels))
    return pd.concat(frames)


def _fit_tables(basis: Basis) -> Tables:
    fit, data = basis.fit, basis.fit.experience
    row = {
        "structure": basis.label,
        "first_year": fit.first_year,
        "last_year": data.years[-1],
        "first_age": data.ages[0],
        "last_age": data.ages[-1],
        "parameters": fit.parameter_count,
    }
    figures = ("method", "deviance", "log_likelihood", "aic", "bic", "variance_explained", "converged")
    return {
        "fits": pd.DataFrame([row | {name: getattr(fit, name) for name in figures}]),
        "parameters": fit.to_frame().assign(structure=basis.label),
    } | notes("repair", basis.label, basis.notes)


def _past_tables(analysis: Analysis, quoted: CalibratedModel | None) -> Tables:
    basis = analysis.tested[0]
    years, ages = basis.fit.experience.years, basis.fit.experience.ages
    past = at_the_funds_level(quoted.relation, quoted.fitted) if quoted and quoted.relation else analysis.experience
    expectancy = observed_life_expectancy(past, HEADLINE_AGE, years, analysis.assumptions)
    cells = {"age": np.repeat(ages, len(years)), "year": np.tile(years, len(ages))}
    return {
        "history": pd.DataFrame({"series": E65_PERIOD, "year": years, "value": expectancy}).dropna(),
        "residuals": pd.DataFrame(
            {"structure": basis.label, **cells, "value": basis.fit.residuals.ravel().round(3)}
        ).dropna(),
    }


def _study_tables(analysis: Analysis) -> Tables:
    parts = []
    for name, study in STUDIES.items():
        if (model := analysis.calibrated.get(study.model)) and model.relation is None:
            rows = attempt(partial(study.compute, model, analysis.fitter))
            if isinstance(rows, NoResult):
                parts.append(notes("remark", name, [f"This comparison is left out. {rows.reason}"]))
            else:
                parts.append(
                    {"studies": pd.DataFrame(rows, columns=["basis", "quantity", "at", "value"]).assign(study=name)}
                )
    return stack(parts)
