"""Produces an export's rows, from a run's stored best estimate or by recomputing from its data and settings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortality.actuarial.basis import BASIS_ROWS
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
from mortality.tables.packed import Frames
from mortality.tables.run_result import RunInfo, versions

_Row = dict[Any, Any]


@dataclass(frozen=True)
class ExportRequest:
    """What to export. `figures` may be a list of quantiles, and no `models` means the recommended model."""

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
        """Returns the number of years to export, which is the run's own horizon by default."""
        if self.horizon is None:
            return info.settings.horizon
        return "all" if self.horizon == "all" else validate(Assumptions, {"horizon": self.horizon}).horizon


def export_tables(
    database: Database, run: int | None, request: ExportRequest, notify: Callable[[str], None]
) -> tuple[Iterator[pd.DataFrame], list[str]]:
    """Returns an iterator over the rows to export, and a message for each population or model that is left out.

    `notify` is told of provisional years and, with `request.recompute`, how far each figure is from the run's.
    """
    result = load_run(database, run, ("comparison", "populations"))
    info = result.info
    if info.kind == "backtest":
        raise InputError(f"Run {info.run} is a backtest, which has no projections. Choose another --run.")
    chosen, left_out = _choose(run_populations(database, info), result.tables, request, info)
    years = request.years(info)
    starts = {row["country"]: row["provisional_from"] for _, row in chosen if pd.notna(row["provisional_from"])}
    if starts:
        places = "; ".join(f"{country} from {year}" for country, year in starts.items())
        notify(f"These figures rest on provisional years, which are estimated from weekly deaths: {places}.")

    def frames_of(experience: Experience, row: _Row) -> Iterable[pd.DataFrame]:
        if request.figures == "best estimate" and not request.recompute:
            stored = load_best_estimate(database, info, experience.country, experience.sex, row["model"])
            if len(stored) and (years == "all" or years <= stored["year"].nunique()):
                kept = stored if years == "all" else stored[stored["year"] < row["projection_year"] + years]
                return [as_exported(kept, request.end_at_one)]
        if row["model"] in BASIS_ROWS:
            raise InputError(
                f"{row['model']} has only the table that the run stored. Leave out --quantiles, --all-paths and "
                "--recompute, or use --horizon all."
            )
        projection = projection_of(experience, row["model"], info.settings.assumptions)
        if request.recompute or info.versions != versions():
            _check_against_run(projection, row, info, notify if request.recompute else None)
        if request.figures == "best estimate":
            return [projection.best_estimate(years, end_at_one=request.end_at_one)]
        return projection.paths() if request.figures == "paths" else [projection.quantiles(request.figures)]

    def labelled() -> Iterator[pd.DataFrame]:
        for experience, row in chosen:
            labels = {name: row[name] for name in ("country", "sex", "model")}
            yield from (frame.assign(**labels)[[*labels, *frame.columns]] for frame in frames_of(experience, row))

    return labelled(), left_out


def _choose(
    available: list[Experience], tables: Frames, request: ExportRequest, info: RunInfo
) -> tuple[list[tuple[Experience, _Row]], list[str]]:
    """Pairs each requested population with its rows of `comparison`, and describes those that have no figures."""
    named = [name for name in request.models if name not in BASIS_ROWS]
    models = [each.name for each in find_models(named) if named] + [
        each for each in BASIS_ROWS if each in request.models
    ]
    sexes = list(request.sexes) or sorted({each.sex for each in available})
    populations, absent = choose_populations(available, list(request.countries), sexes)
    rows = {(row["country"], row["sex"], row["model"]): row for row in tables["comparison"].to_dict("records")}
    recommended = tables["populations"].set_index(["country", "sex"])["recommended"]
    chosen, left_out = [], absent if request.sexes else []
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


def _check_against_run(projection: Projection, row: _Row, info: RunInfo, notify: Callable[[str], None] | None) -> None:
    """Tells `notify` how far recomputed figures are from the run's. Without `notify`, any difference is an error."""
    subject = f"{row['country']} {row['sex']}, {row['model']}"
    try:
        e65, annuity = projection.life_expectancy().median, projection.annuity().median
    except NotApplicable:
        difference = f"{subject} has no life expectancy at 65 by which to compare it with run {info.run}'s report."
    else:
        if notify is None and np.isclose(e65, row["e65"], rtol=1e-6):
            return
        difference = (
            f"{subject} now gives e65 {e65:.2f} against {row['e65']:.2f} in run {info.run}'s report, and an annuity "
            f"value that differs by {100 * (annuity / row['annuity65'] - 1):+z.2f}%."
        )
    if notify is None:
        raise InputError(
            f"This version would not export what run {info.run} reported. {difference} Add --recompute to export "
            f"today's figures all the same, or make a new report with `mortality run --repeat {info.run}`."
        )
    notify(difference)
