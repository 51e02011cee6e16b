"""Gathers one population's fits, findings and simulated blocks into the result tables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality.actuarial.basis import Basis
from mortality.actuarial.observed import observed_life_expectancy
from mortality.catalogue import find_models, recommended_among
from mortality.data.experience import Experience
from mortality.data.member_cells import FEWEST_SHOWN
from mortality.data.weekly import WEEKLY_NOTE
from mortality.forecast.cautions.warnings import plausibility_warnings, warnings_and_remarks
from mortality.forecast.fitting import WindowFit
from mortality.forecast.measures import HEADLINE_AGE, measure_table
from mortality.forecast.member_tables import member_tables
from mortality.forecast.reference import population_of
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies import STUDIES
from mortality.settings.assumptions import Assumptions
from mortality.stages.basis import basis_tables
from mortality.stages.explanation import outlook_tables
from mortality.stages.findings import notes, verdict
from mortality.stages.fund import at_the_funds_level, fund_tables
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.part_year import part_year_tables
from mortality.stages.steps import E65_PERIOD, Analysis, BlockSample, Shard, fan_steps
from mortality.tables.schema import Tables, for_population, stack

_FAN_LEVELS = {"lo95": 0.025, "lo80": 0.1, "median": 0.5, "hi80": 0.9, "hi95": 0.975}


def summarise(analysis: Analysis, blocks: Shard, basis: Basis | None = None) -> Tables:
    experience = population_of(analysis.fitter)
    models = stack(part for name, model in analysis.models.items() for part in _model_tables(name, model, blocks))
    comparison = models["comparison"]
    failed = comparison[comparison["status"] == "failed"]
    reason = " ".join(f"{', '.join(rows['model'])}: {reason}" for reason, rows in failed.groupby("reason", sort=False))
    population = population_row(experience, reason) | _headline(comparison)
    parts = [models, *analysis.findings, notes("repair", "data", experience.notes)]
    if quoted := analysis.calibrated.get(str(population.get("recommended"))):
        parts += [outlook_tables(quoted), basis_tables(basis, quoted, blocks) if basis else {}]
    parts += map(_fit_tables, analysis.fitter.fits)
    if quoted and quoted.relation:
        parts.append(fund_tables(quoted, quoted.relation))
    parts.append(member_tables(experience, quoted.relation if quoted else None, analysis.assumptions))
    if analysis.tested:
        population["verdict"] = verdict(analysis.tested[0], analysis.shock_adjusted(analysis.tested[0]))
        parts += [_past_tables(analysis, quoted), _study_tables(analysis)]
    fitted = analysis.fitter.experience
    if quoted and fitted.weekly and fitted.weekly.part_year:
        parts.append(part_year_tables(quoted, fitted.weekly.part_year))
    if fitted is not experience and fitted.weekly:  # A fund's page must show what its reference rests on.
        parts.append(notes("repair", "reference", [each for each in fitted.notes if WEEKLY_NOTE in each]))
    tables = for_population(experience.country, experience.sex, [{"populations": pd.DataFrame([population])}, *parts])
    return _with_provisional_flags(tables, analysis)


def _with_provisional_flags(tables: Tables, analysis: Analysis) -> Tables:
    """Flags the rows of past years that are estimated from weekly deaths."""
    years, fits = analysis.fitter.experience.provisional_years, analysis.fitter.fits
    for name in {"parameters", "outliers", "history", "levels", "improvements"} & tables.keys():
        rows = tables[name]
        flags = rows["at" if name == "parameters" else "year"].isin(years)
        if name == "parameters":  # `at` may be an age or a year of birth.
            flags &= rows["parameter"].isin({index for each in fits for index in each.fit.index_names})
        if name in ("levels", "improvements"):  # They go on into the projection, which --years may start earlier.
            flags &= rows["year"] <= tables["outlook"]["last_year"].iloc[0]
        tables[name] = rows.assign(provisional=flags.astype("boolean"))
    return tables


def failure_tables(experience: Experience, assumptions: Assumptions, reason: str) -> Tables:
    """The rows of a population that could not be analysed at all."""
    names = [model.name for model in find_models(assumptions.models)]
    tables = {
        "populations": pd.DataFrame([population_row(experience, reason)]),
        "comparison": pd.DataFrame({"model": names, "status": "failed", "reason": reason}),
    }
    return for_population(experience.country, experience.sex, [tables, notes("repair", "data", experience.notes)])


def population_row(experience: Experience, failure: str = "") -> dict[str, object]:
    source = experience.source
    credits = [source.credit, *(each.source.credit for each in experience.companions.reference)]
    return {
        "name": source.name or experience.country,
        "status": "failed" if failure else "ok",
        "reason": failure or None,
        "data_first_year": experience.years[0],
        "data_last_year": experience.years[-1],
        "has_counts": experience.has_counts,
        "simulated": source.simulated,
        "released": source.released and source.released.isoformat(),
        "credit": " ".join(dict.fromkeys(filter(None, credits))),
        "checksum": experience.checksum,
        "provisional_from": min(experience.provisional_errors, default=None),
    }


def _headline(comparison: pd.DataFrame) -> dict[str, object]:
    """The model to quote, and the range of all models' median annuity values as a percentage of that model's."""
    done = comparison[comparison["status"] == "ok"].set_index("model")
    if done.empty:
        return {}
    recommended = recommended_among(done.index)
    annuities = done["annuity65"].astype(float)
    spread = 100 * (annuities.max() - annuities.min()) / annuities[recommended] if len(done) > 1 else None
    return {"recommended": recommended, "annuity_spread_percent": spread}


def _model_tables(name: str, model: CalibratedModel | NoResult, blocks: Shard) -> list[Tables]:
    outcomes = [model] if isinstance(model, NoResult) else [block[name] for block in blocks]
    if isinstance(model, NoResult) or any(isinstance(each, NoResult) for each in outcomes):
        no_result = next(each for each in outcomes if isinstance(each, NoResult))
        return [{"comparison": pd.DataFrame([{"model": name} | vars(no_result)])}]
    samples = [each for each in outcomes if isinstance(each, BlockSample)]
    measures = measure_table([each.measures for each in samples])
    row = _comparison_row(model, measures)
    warnings, remarks = warnings_and_remarks(model)
    warnings += plausibility_warnings(row["e65"], row["e65_lo"], row["e65_hi"])
    tables = {
        "comparison": pd.DataFrame([row | {"warning": " ".join(warnings) or None}]),
        "measures": measures,
        "fans": _fan_table(model, samples),
        "process_parameters": model.process.to_frame(),
    } | model.process.tables
    labelled = {table: frame.assign(model=name) for table, frame in tables.items()}
    return [labelled, notes("warning", name, warnings), notes("remark", name, [*remarks, *model.process.notes])]


def _comparison_row(model: CalibratedModel, measures: pd.DataFrame) -> dict[str, Any]:
    rows = {(row["measure"], row["age"]): row for row in measures.to_dict("records")}
    expectancy, annuity = rows["life_expectancy", HEADLINE_AGE], rows["annuity", HEADLINE_AGE]
    return model.describe_fit() | {
        "status": "ok",
        "reason": expectancy["reason"],
        "last_year": model.first_projected_year - 1,
        "projection_year": model.first_projected_year,
        "valuation_year": model.valuation_year,
        "provisional_from": min(model.provisional_years, default=None),
        "first_age": model.fitted_ages[0],
        "last_age": model.fitted_ages[-1],
        "break_year": model.process.break_year,
        "process": model.process.description,
        "e65": expectancy["median"],
        "annuity65": annuity["median"],
        **{f"e65_{figure}": expectancy[figure] for figure in ("lo", "hi")},
        **{f"annuity65_{figure}": annuity[figure] for figure in ("lo", "hi", "var995", "cte995")},
    }


def _fan_table(model: CalibratedModel, samples: list[BlockSample]) -> pd.DataFrame:
    frames = []
    for series in samples[0].fans:
        paths = np.concatenate([each.fans[series] for each in samples if each.fans])
        years = model.first_projected_year - 1 + fan_steps(series, model.assumptions.horizon)
        levels = dict(zip(_FAN_LEVELS, np.quantile(paths, list(_FAN_LEVELS.values()), axis=0), strict=True))
        frames.append(pd.DataFrame({"series": series, "year": years} | levels))
    return pd.concat(frames) if frames else pd.DataFrame()


def _fit_tables(window_fit: WindowFit) -> Tables:
    fit, data = window_fit.fit, window_fit.fit.experience
    row = {
        "structure": window_fit.label,
        "first_year": fit.first_year,
        "last_year": data.years[-1],
        "first_age": data.ages[0],
        "last_age": data.ages[-1],
        "parameters": fit.parameter_count,
    }
    figures = ("method", "deviance", "log_likelihood", "aic", "bic", "variance_explained", "converged")
    return {
        "fits": pd.DataFrame([row | {name: getattr(fit, name) for name in figures}]),
        "parameters": fit.to_frame().assign(structure=window_fit.label),
    } | notes("repair", window_fit.label, window_fit.notes)


def _past_tables(analysis: Analysis, quoted: CalibratedModel | None) -> Tables:
    """The observed life expectancy at 65, and the residuals of the first tested fit."""
    window_fit = analysis.tested[0]
    years, ages = window_fit.fit.experience.years, window_fit.fit.experience.ages
    past = at_the_funds_level(quoted.relation, quoted.fitted) if quoted and quoted.relation else analysis.experience
    expectancy = observed_life_expectancy(past, HEADLINE_AGE, years, analysis.assumptions)
    cells = {"age": np.repeat(ages, len(years)), "year": np.tile(years, len(ages))}
    data, residuals = window_fit.fit.experience, window_fit.fit.residuals
    if data.members and data.exposures is not None:  # A cell of very few members could point to a person.
        residuals = np.where(data.exposures < FEWEST_SHOWN, np.nan, residuals)
    return {
        "history": pd.DataFrame({"series": E65_PERIOD, "year": years, "value": expectancy}).dropna(),
        "residuals": pd.DataFrame(
            {"structure": window_fit.label, **cells, "value": residuals.ravel().round(3)}
        ).dropna(),
    }


def _study_tables(analysis: Analysis) -> Tables:
    """The papers' comparisons whose models are in the run. A fund has none, since it has no fit of its own."""
    parts = []
    for name, study in STUDIES.items():
        if (model := analysis.calibrated.get(study.model)) and model.relation is None:
            rows = attempt(partial(study.compute, model))
            if isinstance(rows, NoResult):
                parts.append(notes("remark", name, [f"This comparison is left out. {rows.reason}"]))
            else:
                parts.append(
                    {"studies": pd.DataFrame(rows, columns=["basis", "quantity", "at", "value"]).assign(study=name)}
                )
    return stack(parts)
