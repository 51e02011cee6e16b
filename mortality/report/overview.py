"""What the report, the terminal and the artifacts say first about each population."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mortality.catalogue import RECOMMENDED, by_family
from mortality.report.rows import PopulationKey, Row, by_population, records
from mortality.report.scores import HEADLINE_MEASURE

_ACCEPTABLE_MISS = 0.5  # years


@dataclass(frozen=True)
class Remark:
    """One message, with all the models or indexes that it is about."""

    kind: str
    message: str
    subjects: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{', '.join(self.subjects)}: {self.message}" if self.subjects else self.message


@dataclass(frozen=True)
class Overview:
    """A row of `populations`, with its rows of `comparison` and its warnings from `notes`.

    `misses` has each model's mean absolute backtest error in life expectancy at 65.
    """

    row: Row
    models: list[Row]
    warning_notes: list[Row]
    outlook: Row | None = None
    misses: dict[str, float] = field(default_factory=dict)

    @property
    def key(self) -> PopulationKey:
        return self.row["country"], self.row["sex"]

    @property
    def title(self) -> str:
        return f"{self.row['name'] or self.row['country']}, {self.row['sex']}"

    @property
    def label(self) -> str:
        """The title, for places that have no other way to mark a simulated population."""
        return self.title + (" (simulated)" if self.row["simulated"] else "")

    @cached_property
    def recommended(self) -> Row | None:
        return next((model for model in self.models if model["model"] == self.row["recommended"]), None)

    @property
    def basis(self) -> str:
        """What the recommended figures assume, in a line."""
        if (row := self.outlook) is None:
            return ""
        return (
            f"Improvement at {row['first_age']}-{row['last_age']}: {row['recent_pace']:z.1%} a year in "
            f"{row['pace_first_year']}-{row['base_year']}; assumed {row['assumed_pace']:z.1%} for ten years and "
            f"{row['long_run_pace']:z.1%} in the long run. "
            f"Starts at {row['start_level']:.0f}% of {row['base_year']}'s rates."
        )

    @property
    def sound_spread(self) -> float | None:
        """The spread among the recommended model and those whose backtest was about as good, or good outright."""
        quoted = self.recommended
        if quoted is None or quoted["annuity65"] is None or quoted["model"] not in self.misses or len(self.misses) < 2:
            return None
        allowed = max(_ACCEPTABLE_MISS, self.misses[quoted["model"]])
        sound = [each for each in self.models if self.misses.get(each["model"], allowed + 1) <= allowed]
        annuities = [each["annuity65"] for each in sound if each["annuity65"] is not None]
        return float(100 * (max(annuities) - min(annuities)) / quoted["annuity65"]) if len(annuities) > 1 else None

    @cached_property
    def families(self) -> dict[str, list[Row]]:
        """The models beside the recommended one, under their families' titles."""
        rows = {model["model"]: model for model in self.models if model is not self.recommended}
        return {title: [rows[name] for name in names] for title, names in by_family(rows).items()}

    @cached_property
    def no_results(self) -> list[Remark]:
        """Why figures are missing: failed models, then skipped ones, then those with a blank figure."""
        found = [
            remark
            for status, kind in (("failed", "failed"), ("skipped", "skipped"), ("ok", "blank"))
            for remark in _merged(
                kind,
                (
                    (model["model"], model["reason"] or "No reason was recorded.")
                    for model in self.models
                    if model["status"] == status and (status != "ok" or model["reason"])
                ),
            )
        ]
        if len(found) == 1 and len(found[0].subjects) == len(self.models) > 1:
            found = [Remark(found[0].kind, found[0].message, ("every model",))]
        if self.row["status"] == "failed" and not any(remark.kind == "failed" for remark in found):
            found.insert(0, Remark("failed", self.row["reason"] or "No reason was recorded."))
        return found

    @cached_property
    def warnings(self) -> list[Remark]:
        return _merged("warning", ((note["subject"], note["message"]) for note in self.warning_notes))

    @cached_property
    def leading(self) -> list[Remark]:
        """Failures, and all that bears on the recommended figures."""
        quoted = self.row["recommended"]
        about = {quoted, RECOMMENDED, "data", "every model"}
        no_results = [
            each for each in self.no_results if each.kind == "failed" or not quoted or about & {*each.subjects}
        ]
        warnings = [each for each in self.warnings if not quoted or about & {*each.subjects}]
        return no_results + [Remark(each.kind, each.message, () if quoted else each.subjects) for each in warnings]

    @cached_property
    def lesser(self) -> list[Remark]:
        shown = {(remark.kind, remark.message) for remark in self.leading}
        return [each for each in self.warnings + self.no_results if (each.kind, each.message) not in shown]


def overviews(tables: Mapping[str, pd.DataFrame]) -> list[Overview]:
    notes = tables["notes"]
    models, warnings = by_population(tables["comparison"]), by_population(notes[notes["level"] == "warning"])
    outlooks, backtest = by_population(tables["outlook"]), tables["backtest"]
    scored = backtest[backtest["measure"] == HEADLINE_MEASURE]
    errors = scored.assign(miss=(scored["median"] - scored["observed"]).abs())
    misses = by_population(errors.groupby(["country", "sex", "model"], as_index=False)[["miss"]].mean())
    return [
        Overview(
            row,
            models.get(key := (row["country"], row["sex"]), []),
            warnings.get(key, []),
            next(iter(outlooks.get(key, [])), None),
            {each["model"]: each["miss"] for each in misses.get(key, [])},
        )
        for row in records(tables["populations"])
    ]


def _merged(kind: str, pairs: Iterable[tuple[str | None, str]]) -> list[Remark]:
    subjects: dict[str, list[str | None]] = {}
    for subject, message in pairs:
        subjects.setdefault(message, []).append(subject)
    return [Remark(kind, message, tuple(dict.fromkeys(filter(None, each)))) for message, each in subjects.items()]
