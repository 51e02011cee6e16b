"""Why a population's figures moved between two runs.

The move is split by changing one thing at a time: revised data for the old years, then the new years,
then the settings. What is left is the code. The order is a convention, and the parts always add up.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mortality.actuarial.basis import BASIS, BASIS_ROWS
from mortality.actuarial.surface import Surface
from mortality.catalogue import CATALOGUE, recommended_among
from mortality.data.experience import Experience
from mortality.forecast.bootstrap import Refits
from mortality.forecast.calibration import calibrate
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.reference import fitted_population, fitter_for
from mortality.forecast.simulation import CalibratedModel, block_count
from mortality.settings.assumptions import Assumptions
from mortality.stages.findings import ADJUSTED, notes
from mortality.stages.outcome import NoResult, attempt
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans
from mortality.tables.run_result import RunInfo, versions
from mortality.tables.schema import Tables, for_population, rows_for

MEASURES = ["e65", "annuity65"]
OTHER_MODEL, ITS_ANNUITY = "recommended model", "recommended annuity65"
SNAPSHOT_TABLES = ("comparison", "tests", "outliers")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One population as one run saw it."""

    run: int | None
    experience: Experience
    assumptions: Assumptions
    code: str
    tables: Tables

    @classmethod
    def of(cls, info: RunInfo, experience: Experience, tables: Tables) -> "Snapshot":
        own = {
            name: rows_for(frame, experience.country, experience.sex)
            for name, frame in tables.items()
            if name in SNAPSHOT_TABLES
        }
        # Which other models ran changes no figure.
        assumptions = info.settings.assumptions.model_copy(update={"models": []})
        return cls(info.run, experience, assumptions, info.versions["code"], own)

    @cached_property
    def figures(self) -> pd.DataFrame:
        return self.tables["comparison"].set_index("model")[MEASURES].dropna().drop(list(BASIS_ROWS), errors="ignore")

    @property
    def basis(self) -> dict[str, str]:
        """The user's own basis in words, and its annuity value."""
        rows = self.tables["comparison"].query(f"model == '{BASIS}' and status == 'ok'")
        if rows.empty:
            return {"your basis": "none"}
        row = rows.iloc[0]
        return {
            "your basis": row["process"],
            "annuity65 on your basis": f"{row['annuity65']:.4f} in {row['valuation_year']}",
        }

    @property
    def recommended(self) -> str | None:
        return None if self.figures.empty else recommended_among(self.figures.index)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return _inputs(self.experience, self.assumptions)

    def is_like(self, other: "Snapshot") -> bool:
        return self.code == other.code and self.inputs == other.inputs


def explain_change(before: Snapshot, after: Snapshot) -> Tables:
    models = [name for name in after.figures.index if name in before.figures.index and name in CATALOGUE]
    previous, current = before.figures.loc[models], after.figures.loc[models]
    steps = [previous] * 4 if before.is_like(after) else _steps_between(before, after, models)
    columns = {
        "previous": previous,
        "current": current,
        "change": current - previous,
        "revised_data": steps[1] - steps[0],
        "new_years": steps[2] - steps[1],
        "changed_settings": steps[3] - steps[2],
        "changed_code": (steps[0] - previous) + (current - steps[3]),
    }
    changes = pd.DataFrame({name: frame.to_numpy(dtype=float).ravel() for name, frame in columns.items()})
    unsplit = changes.isna().any(axis=1).to_numpy().reshape(-1, len(MEASURES)).any(axis=1)
    changes = changes.assign(model=np.repeat(models, len(MEASURES)), measure=MEASURES * len(models))
    tables = {"changes": changes, "changed_findings": _changed_findings(before, after, models)}
    remarks = [
        f"The change in {name} cannot be split: it does not fit a step between the runs."
        for name in np.array(models)[unsplit]
    ]
    parts = [
        {name: frame.assign(previous_run=before.run) for name, frame in tables.items()},
        notes("remark", "change", remarks),
    ]
    return for_population(after.experience.country, after.experience.sex, parts)


def _steps_between(before: Snapshot, after: Snapshot, models: list[str]) -> list[pd.DataFrame]:
    """Today's code on the old inputs, then with revised data, with the new years and with the new settings."""
    known = {each.inputs: each.figures.loc[models] for each in (before, after) if each.code == versions()["code"]}

    def figures(experience: Experience, assumptions: Assumptions) -> pd.DataFrame:
        if (key := _inputs(experience, assumptions)) not in known:
            known[key] = _headline_figures(experience, assumptions, models)
        return known[key]

    def in_shared_years(one: Snapshot, other: Snapshot) -> pd.DataFrame:
        cut = attempt(partial(_in_the_years_of, one.experience, other.experience))
        return figures(before.experience if isinstance(cut, NoResult) else cut, before.assumptions)

    # Years that only the earlier run had, such as provisional ones, were not revised. They count with the new years.
    start = figures(before.experience, before.assumptions)
    return [
        start,
        in_shared_years(after, before) + (start - in_shared_years(before, after)),
        figures(after.experience, before.assumptions),
        figures(after.experience, after.assumptions),
    ]


def _in_the_years_of(data: Experience, other: Experience) -> Experience:
    """Each series up to its own last year in the other run, since a reference may end later than its fund."""
    ends = {(each.country, each.sex): int(each.years[-1]) for each in other.companions}
    own = data.select(years=(0, last := int(other.years[-1])))

    def cut(series: Iterable[Experience]) -> tuple[Experience, ...]:
        return tuple(each._until(ends.get((each.country, each.sex), last)) for each in series)

    whole = data.companions
    companions = replace(own.companions, reference=cut(whole.reference), group=cut(whole.group))
    return replace(own, companions=companions)


def _inputs(experience: Experience, assumptions: Assumptions) -> tuple[str, ...]:
    checksums = (each.select().checksum for each in (experience, *experience.companions))
    return *checksums, assumptions.model_dump_json()


def _headline_figures(experience: Experience, assumptions: Assumptions, models: list[str]) -> pd.DataFrame:
    """The medians that a run would give, on the same random numbers."""
    fitter = fitter_for(experience, assumptions)
    calibrated = {name: attempt(partial(calibrate, CATALOGUE[name], fitter)) for name in models}
    values: dict[str, list[Floats | NoResult]] = {name: [] for name in models}

    def of_cohort(surface: Surface) -> Floats:
        table = surface.cohort(HEADLINE_AGE)
        return np.column_stack([table.life_expectancy(), table.annuity_due(assumptions.interest)])

    def of_block(model: CalibratedModel, block: int, refits: Refits) -> Floats:
        return model.simulate(block, refits).sample(of_cohort)

    for block in range(block_count(assumptions.paths)):
        refits = Refits(assumptions)
        for name, model in calibrated.items():
            sampled = model if isinstance(model, NoResult) else attempt(partial(of_block, model, block, refits))
            values[name].append(sampled)
    return pd.DataFrame([_medians(parts) for parts in values.values()], index=models, columns=MEASURES)


def _medians(parts: list[Floats | NoResult]) -> Floats:
    samples = [part for part in parts if not isinstance(part, NoResult)]
    if len(samples) < len(parts):
        return np.full(len(MEASURES), np.nan)
    return np.asarray(np.quantile(np.concatenate(samples), 0.5, axis=0))


def _changed_findings(before: Snapshot, after: Snapshot, models: list[str]) -> pd.DataFrame:
    rows = []
    # Each model's own figures may stand still while the figure to quote moves.
    if before.recommended and after.recommended and before.recommended != after.recommended:
        was, now = (f"{each.figures['annuity65'].loc[str(each.recommended)]:.4f}" for each in (before, after))
        rows += [(OTHER_MODEL, before.recommended, after.recommended), (ITS_ANNUITY, was, now)]
    old, new = (({} if before.is_like(after) else _findings(each, models)) | each.basis for each in (before, after))
    rows += [(name, old[name], new[name]) for name in new if name in old and old[name] != new[name]]
    for name in Assumptions.model_fields:
        if (was := getattr(before.assumptions, name)) != (now := getattr(after.assumptions, name)):
            rows.append((f"setting {name}", str(was), str(now)))
    return pd.DataFrame(rows, columns=["finding", "previous", "current"])


def _findings(snapshot: Snapshot, models: list[str]) -> dict[str, str]:
    findings = {"last year of data": str(snapshot.experience.years[-1])}
    fitted = attempt(partial(fitted_population, snapshot.experience, snapshot.assumptions))
    if not isinstance(fitted, NoResult):
        findings["provisional years"] = format_spans(fitted.provisional_years) or "none"
    tests, outliers = snapshot.tables.get("tests"), snapshot.tables.get("outliers")
    for row in [] if tests is None else tests[tests["status"] == "ok"].to_dict("records"):
        if row["test"] in ("hlt", "zivot-andrews", "bai-perron"):
            findings[f"{row['test']} on {row['index']}"] = (
                f"break after {row['break_year']}" if row["reject"] else "not significant"
            )
            if not row["index"].endswith(ADJUSTED):
                years = [] if outliers is None else outliers.loc[outliers["index"] == row["index"], "year"]
                findings[f"outliers in {row['index']}"] = format_spans(years) or "none"
    for row in snapshot.tables["comparison"].to_dict("records"):
        if row["model"] in models and not pd.isna(row["process"]):
            # A drift's window moves with every release, and is no change of model.
            drift = "drift" if pd.isna(row["break_year"]) else f"the drift since {row['break_year']}"
            findings[f"process of {row['model']}"] = re.sub(r"the drift of \d+-\d+", drift, row["process"])
    return findings
