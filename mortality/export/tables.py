"""The rows of an export: a run's stored best estimate, or what is recomputed from its data and settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.best_estimate import as_exported
from mortality.projection import Projection, projection_of
from mortality.run_inputs.gathering import choose_populations
from mortality.settings.assumptions import Assumptions
from mortality.settings.fields import validate
from mortality.store.database import Database
from mortality.store.releases import run_populations
from mortality.store.runs import load_best_estimate, load_run
from mortality.tables.run_result import RunInfo, versions

_Row = dict[Any, Any]


@dataclass(frozen=True)
class Wanted:
    """Without `models`: each population's recommended one. `figures` may also be a list of quantiles."""

    countries: Sequence[str] = ()
    sexes: Sequence[str] = ()
    models: Sequence[str] = ()
    figures: Literal["best estimate", "paths"] | Sequence[float] = "best estimate"
    horizon: int | str | None = None
    end_at_one: bool = False
    recompute: bool = False

    def __post_init__(self) -> None:
        if self.figures != "best estimate" and (self.horizon or self.end_at_one):
            raise InputError(
                "--horizon and --end-at-one shape the best estimate, so leave out --quantiles or --all-paths."
            )

    def years(self, info: RunInfo) -> int | Literal["all"]:
        if self.horizon == "all":
            return "all"
        return (
            info.settings.horizon if self.horizon is None else validate(Assumptions, {"horizon": self.horizon}).horizon
        )


def export_tables(
    database: Database, run: int | None, wanted: Wanted, tell: Callable[[str], None]
) -> tuple[Iterator[pd.DataFrame], list[str]]:
    """The labelled rows, piece by piece, and what is left out. `tell` hears how far recomputed figures have moved."""
    result = load_run(database, run, ("comparison", "populations"))
    info = result.info
    if info.kind == "backtest":
        raise InputError(f"Run {info.run} is a backtest, which has no projections. Choose another --run.")
    chosen, left_out = _choose(run_populations(database, info), result.tables, wanted, info)
    years = wanted.years(info)

    def frames_of(experience: Experience, row: _Row) -> Iterator[pd.DataFrame]:
        if wanted.figures == "best estimate" and not wanted.recompute:
            stored = load_best_estimate(database, info, experience.country, experience.sex, row["model"])
            if len(stored) and (years == "all" or years <= stored["year"].nunique()):
                kept = stored if years == "all" else stored[stored["year"] < row["projection_year"] + years]
                yield as_exported(kept, wanted.end_at_one)
                return
        projection = projection_of(experience, row["model"], info.settings.assumptions)
        if wanted.recompute or info.versions != versions():
            _compare(projection, row, info, tell if wanted.recompute else None)
        if wanted.figures == "best estimate":
            yield projection.best_estimate(years, end_at_one=wanted.end_at_one)
        else:
            yield from projection.paths() if wanted.figures == "paths" else [projection.quantiles(wanted.figures)]

    def labelled() -> Iterator[pd.DataFrame]:
        for experience, row in chosen:
            labels = {name: row[name] for name in ("country", "sex", "model")}
            yield from (frame.assign(**labels)[[*labels, *frame.columns]] for frame in frames_of(experience, row))

    return labelled(), left_out


def _choose(
    available: list[Experience], tables: Any, wanted: Wanted, info: RunInfo
) -> tuple[list[tuple[Experience, _Row]], list[str]]:
    models = [each.name for each in find_models(list(wanted.models))] if wanted.models else []
    sexes = list(wanted.sexes) or sorted({each.sex for each in available})
    populations, absent = choose_populations(available, list(wanted.countries), sexes)
    rows = {(row["country"], row["sex"], row["model"]): row for row in tables["comparison"].to_dict("records")}
    recommended = tables["populations"].set_index(["country", "sex"])["recommended"]
    chosen, left_out = [], absent if wanted.sexes else []
    for experience in populations:
        for model in models or [recommended[experience.country, experience.sex]]:
            row = rows.get((experience.country, experience.sex, model))
            if row and row["status"] == "ok":
                chosen.append((experience, row))
            else:
                name = model if isinstance(model, str) else "any model"
                left_out.append(f"Run {info.run} has no figures of {name} for {experience.label}.")
    if not chosen:
        raise InputError(f"{left_out[0]} Choose other --models, or another --run.")
    return chosen, left_out


def _compare(projection: Projection, row: _Row, info: RunInfo, tell: Callable[[str], None] | None) -> None:
    """Says how far today's figures are from the run's. With nobody to tell, any difference is refused."""
    subject = f"{row['country']} {row['sex']}, {row['model']}"
    try:
        e65, annuity = projection.life_expectancy().median, projection.annuity().median
    except NotApplicable:
        distance = f"{subject} has no life expectancy at 65 by which to compare it with run {info.run}'s report."
    else:
        if tell is None and np.isclose(e65, row["e65"], rtol=1e-6):
            return
        distance = (
            f"{subject} now gives e65 {e65:.2f} against {row['e65']:.2f} in run {info.run}'s report, and an annuity "
            f"value that differs by {100 * (annuity / row['annuity65'] - 1):+z.2f}%."
        )
    if tell is None:
        raise InputError(
            f"This version would not export what run {info.run} reported. {distance} Add --recompute to export "
            f"today's figures all the same, or make a new report with `mortality run --repeat {info.run}`."
        )
    tell(distance)
