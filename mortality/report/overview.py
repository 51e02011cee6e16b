"""Summarises each population for the report, the terminal and the Prefect artifacts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import pandas as pd

from mortality.catalogue import RECOMMENDED, by_family
from mortality.report.rows import PopulationKey, Row, by_population, records
from mortality.report.scores import HEADLINE_MEASURE

_ACCEPTABLE_ERROR = 0.5  # In years of life expectancy at 65.
_NO_REASON = "No reason was recorded."


@dataclass(frozen=True)
class Remark:
    """A message, with all the models or indexes that it is about."""

    kind: str
    message: str
    subjects: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{', '.join(self.subjects)}: {self.message}" if self.subjects else self.message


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
        return (
            f"Improvement at {row['first_age']}-{row['last_age']}: {row['recent_pace']:z.1%} a year in "
            f"{row['pace_first_year']}-{row['base_year']}; assumed {row['assumed_pace']:z.1%} for ten years and "
            f"{row['long_run_pace']:z.1%} in the long run. "
            f"Starts at {row['start_level']:.0f}% of {row['base_year']}'s rates."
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
            found += _by_message(kind, ((each["model"], each["reason"] or _NO_REASON) for each in models))
        if len(found) == 1 and len(found[0].subjects) == len(self.models) > 1:
            found = [Remark(found[0].kind, found[0].message, ("every model",))]
        if self.row["status"] == "failed" and not any(remark.kind == "failed" for remark in found):
            found.insert(0, Remark("failed", self.row["reason"] or _NO_REASON))
        return found

    @cached_property
    def warnings(self) -> list[Remark]:
        return _by_message("warning", ((note["subject"], note["message"]) for note in self.warning_notes))

    @cached_property
    def main_remarks(self) -> list[Remark]:
        """Lists the failures, and the remarks that concern the recommended model or the data."""
        if not (model := self.row["recommended"]):
            return self.no_results + self.warnings
        relevant = {model, RECOMMENDED, "data", "every model"}
        no_results = [each for each in self.no_results if each.kind == "failed" or relevant & {*each.subjects}]
        return no_results + [Remark(each.kind, each.message) for each in self.warnings if relevant & {*each.subjects}]

    @cached_property
    def other_remarks(self) -> list[Remark]:
        """Lists the remarks that `main_remarks` leaves out."""
        shown = {(remark.kind, remark.message) for remark in self.main_remarks}
        return [each for each in self.warnings + self.no_results if (each.kind, each.message) not in shown]


def overviews(tables: Mapping[str, pd.DataFrame]) -> list[Overview]:
    notes = tables["notes"].query("subject != 'book'")  # The book has a section of its own.
    models, warnings = by_population(tables["comparison"]), by_population(notes[notes["level"] == "warning"])
    outlooks, backtest = by_population(tables["outlook"]), tables["backtest"]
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
        )
        for row in records(tables["populations"])
    ]


def _by_message(kind: str, pairs: Iterable[tuple[str | None, str]]) -> list[Remark]:
    """Turns pairs of a subject and a message into one remark for each distinct message."""
    subjects: dict[str, list[str | None]] = {}
    for subject, message in pairs:
        subjects.setdefault(message, []).append(subject)
    return [Remark(kind, message, tuple(dict.fromkeys(filter(None, each)))) for message, each in subjects.items()]
