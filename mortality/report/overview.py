"""Summarises each population for the report, the terminal and the Prefect artifacts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import pandas as pd

from mortality.actuarial.basis import BASIS, BASIS_ROWS
from mortality.catalogue import RECOMMENDED, by_family
from mortality.report.remarks import NUMBERS, Remark, said_once
from mortality.report.rows import PopulationKey, Row, by_population, records
from mortality.report.scores import HEADLINE_MEASURE
from mortality.report.text import above_or_below

_ACCEPTABLE_ERROR = 0.5  # In years of life expectancy at 65.
_NO_REASON = "No reason was recorded."


@dataclass(frozen=True)
class Overview:
    """A population's rows of the tables `populations`, `comparison`, `notes` (only the warnings) and `outlook`.

    `backtest_errors` holds each model's mean absolute error in life expectancy at 65.
    """

    row: Row
    models: list[Row]
    warning_notes: list[Row]
    outlook: Row | None
    backtest_errors: dict[str, float]
    is_fund: bool
    on_basis: list[Row]  # The rows of the user's own basis, which is no model.

    @property
    def key(self) -> PopulationKey:
        return self.row["country"], self.row["sex"]

    @property
    def title(self) -> str:
        return f"{self.row['name'] or self.row['country']}, {self.row['sex']}"

    @property
    def label(self) -> str:
        """Returns the title, with a mark if the population is simulated."""
        return self.title + (" (simulated)" if self.row["simulated"] else "")

    @cached_property
    def recommended(self) -> Row | None:
        return next((model for model in self.models if model["model"] == self.row["recommended"]), None)

    @property
    def assumptions(self) -> str:
        """Describes the improvement rates and the jump-off level behind the recommended figures."""
        if (row := self.outlook) is None:
            return ""
        subject = "The reference's death rates" if self.is_fund else "Death rates"
        return (
            f"{subject} at {row['first_age']}-{row['last_age']} improved by {row['recent_pace']:z.1%} a year in "
            f"{row['pace_first_year']}-{row['base_year']}. The projection starts {above_or_below(row['start_level'])} "
            f"{row['base_year']}'s rates, and assumes {row['assumed_pace']:z.1%} a year for ten years and "
            f"{row['long_run_pace']:z.1%} in the long run."
        )

    @property
    def screened_spread(self) -> float | None:
        """Returns the spread of annuity values, in percent, among the models whose backtest error is acceptable."""
        model, errors = self.recommended, self.backtest_errors
        if model is None or model["annuity65"] is None or model["model"] not in errors:
            return None
        allowed = max(_ACCEPTABLE_ERROR, errors[model["model"]])
        passed = [each for each in self.models if errors.get(each["model"], inf) <= allowed]
        annuities = [each["annuity65"] for each in passed if each["annuity65"] is not None]
        return float(100 * (max(annuities) - min(annuities)) / model["annuity65"]) if len(annuities) > 1 else None

    @cached_property
    def families(self) -> dict[str, list[Row]]:
        """Groups every model but the recommended one under its family's title."""
        rows = {model["model"]: model for model in self.models if model is not self.recommended}
        return {title: [rows[name] for name in names] for title, names in by_family(rows).items()}

    @cached_property
    def no_results(self) -> list[Remark]:
        """Lists why figures are missing: failed models first, then skipped ones, then those with a blank figure."""
        found = []
        for status, kind in (("failed", "failed"), ("skipped", "skipped"), ("ok", "blank")):
            models = [each for each in self.models if each["status"] == status and (status != "ok" or each["reason"])]
            found += said_once(kind, ((each["model"], each["reason"] or _NO_REASON) for each in models))
        if len(found) == 1 and len(found[0].subjects) == len(self.models) > 1:
            found = [Remark(found[0].kind, found[0].message, ("every model",))]
        if self.row["status"] == "failed" and not any(remark.kind == "failed" for remark in found):
            found.insert(0, Remark("failed", self.row["reason"] or _NO_REASON))
        return found

    @cached_property
    def warnings(self) -> list[Remark]:
        return said_once("warning", ((note["subject"], note["message"]) for note in self.warning_notes), NUMBERS)

    @cached_property
    def marked_warnings(self) -> list[Remark]:
        """Lists the warnings that set a few models apart. One that most models have is about the population."""
        done = {model["model"] for model in self.models if model["status"] == "ok"}
        return [each for each in self.warnings if 0 < len(done & {*each.subjects}) <= len(done) / 2]

    def marks(self, model: str) -> list[int]:
        """Returns the numbers, from 1, of the model's own warnings among `marked_warnings`."""
        return [number for number, each in enumerate(self.marked_warnings, 1) if model in each.subjects]

    def as_quoted(self, remark: Remark) -> Remark | None:
        """Returns the remark as it bears on the recommended figures, with their own numbers, or None if it does not."""
        if remark.kind == "failed" or not (model := self.row["recommended"]):
            return remark
        subject = next((each for each in (model, RECOMMENDED, "data", "every model") if each in remark.subjects), None)
        if subject is None:
            return None
        return Remark(remark.kind, remark.wordings[subject]) if remark.kind == "warning" else remark

    @cached_property
    def main_remarks(self) -> list[Remark]:
        """Lists the failures, and the remarks that concern the recommended model or the data."""
        return list(filter(None, map(self.as_quoted, self.no_results + self.warnings)))

    @cached_property
    def other_remarks(self) -> list[Remark]:
        """Lists the remarks that `main_remarks` leaves out."""
        return [each for each in self.warnings + self.no_results if not self.as_quoted(each)]


def overviews(tables: Mapping[str, pd.DataFrame]) -> list[Overview]:
    notes = tables["notes"].query(f"subject not in ('book', '{BASIS}')")  # Each has a section of its own.
    is_basis = tables["comparison"]["model"].isin(BASIS_ROWS)
    on_basis = by_population(tables["comparison"][is_basis])
    models, warnings = by_population(tables["comparison"][~is_basis]), by_population(notes[notes["level"] == "warning"])
    outlooks, backtest = by_population(tables["outlook"]), tables["backtest"]
    funds = by_population(tables["credibility"])
    scored = backtest[backtest["measure"] == HEADLINE_MEASURE]
    errors = scored.assign(error=(scored["median"] - scored["observed"]).abs())
    mean_errors = by_population(errors.groupby(["country", "sex", "model"], as_index=False)[["error"]].mean())
    return [
        Overview(
            row,
            models.get(key := (row["country"], row["sex"]), []),
            warnings.get(key, []),
            next(iter(outlooks.get(key, [])), None),
            {each["model"]: each["error"] for each in mean_errors.get(key, [])},
            key in funds,
            on_basis.get(key, []),
        )
        for row in records(tables["populations"])
    ]
