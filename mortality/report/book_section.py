"""Formats the valuation of a book of annuities for the report and the terminal."""

import math
from dataclasses import dataclass
from datetime import date

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from mortality.actuarial.basis import BASIS_ROWS
from mortality.catalogue import RECOMMENDED
from mortality.reading.messages import listing
from mortality.report.remarks import NUMBERS
from mortality.report.rows import Row, records
from mortality.report.text import figure, one_line, percentage, signed
from mortality.support.dates import in_words
from mortality.tables.run_result import RunResult

_FREQUENCY_NAMES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_SHARE_CHARTED = 0.9995  # The chart leaves out the long tail of negligible payments.
_ERROR_COLUMNS = {"run_off_995": "run_off_error", "one_year_var": "one_year_var_error", "rating_effect": "rating_sd"}
BOOK_TABLES = ("valuation", "cash_flows", "notes", "reconciliation", "breakdown", "book_changes")
SENSITIVITIES = {
    "interest_effect": "interest a point lower",
    "long_term_rate_effect": "a long-term rate half a point higher",
    "age_effect": "the mortality of a year younger",
}


@dataclass(frozen=True)
class BookSection:
    """A book's valuation under each model. `headline` is the recommended model's row, or the first with figures."""

    models: list[Row]
    headline: Row | None
    cash_flows: list[Row]
    notes: list[str]
    basis: str
    warnings: list[str]
    reconciliation: list[Row]
    breakdown: list[Row]
    on_basis: list[Row]  # The rows of the user's own basis.
    change: Row | None

    @property
    def day(self) -> str:
        """The valuation date. Earlier formats stored only the year."""
        row = self.headline or {}
        return in_words(date.fromisoformat(row["valuation_date"] or f"{row['valuation_year']}-01-01"))

    def money(self, amount: float | None) -> str:
        """Formats an amount with enough decimals to show five digits of the best estimate."""
        size = self.headline["best_estimate"] if self.headline else 0
        decimals = min(max(4 - math.floor(math.log10(size)), 0), 8) if size > 0 else 0
        return figure(None) if amount is None else f"{amount:z,.{decimals}f}"

    def count(self, lives: float | None) -> str:
        return figure(None) if lives is None else f"{lives:,.2f}".removesuffix(".00")

    def percent(self, row: Row, name: str) -> str:
        """Formats the column `name` as a margin above the row's best estimate, in percent."""
        if row[name] is None or not row["best_estimate"]:
            return figure(None)
        return figure(100 * (row[name] / row["best_estimate"] - (name == "run_off_995")), 1, "%")

    def with_error(self, row: Row, name: str) -> str:
        """Formats the column `name` as `percent` does, and adds its standard error if the run recorded one."""
        error = _ERROR_COLUMNS.get(name, "")
        if row[name] is None or row.get(error) is None or not row["best_estimate"]:
            return self.percent(row, name)
        return f"{self.percent(row, name)} ± {100 * row[error] / row['best_estimate']:.2f}"

    @property
    def change_in_words(self) -> str:
        """Says what this run's table does to the book, against the last run's."""
        if (row := self.change) is None:
            return ""
        if row["change"] is None:
            return f"The effect of the new table since run {row['previous_run']} is not known. {row['reason']}"
        models = f" ({row['previous_model']}, now {row['model']})" * (row["previous_model"] != row["model"])
        money, percent = self.money(row["change"]), signed(100 * row["change"] / row["previous"], 2, "%")
        return (
            f"On the table of run {row['previous_run']}{models} this book is worth {self.money(row['previous'])}, and "
            f"on this run's {self.money(row['current'])}: a change of {'+' * (row['change'] > 0)}{money} ({percent}). "
            f"{row['reason'] or ''}"
        ).strip()

    @property
    def sensitivities_in_words(self) -> str:
        if not (row := self.headline) or row["duration"] is None:
            return ""
        effects = (
            f"{self.percent(row, name)} for {words}" for name, words in SENSITIVITIES.items() if row[name] is not None
        )
        return f"The duration is {row['duration']:.1f} years. The value rises by {listing(effects)}. "

    def has_own_warning(self, row: Row) -> bool:
        """Whether the model has a warning that the headline one lacks, whatever the numbers in it."""
        own, shared = (
            {*NUMBERS.sub("", each["warning"] or "").rstrip(".").split(". ")} - {""} for each in (row, self.models[0])
        )
        return not own <= shared

    def against_headline(self, row: Row) -> str:
        """Formats the percentage by which the row's best estimate exceeds the headline one."""
        if row is self.headline or not (self.headline and self.headline["best_estimate"]):
            return ""
        return signed(100 * (row["best_estimate"] / self.headline["best_estimate"] - 1), 1, "%")


def book_section(result: RunResult) -> BookSection | None:
    """Returns the valuation of the run's book, or None if the run has no book."""
    rows = records(result.tables["valuation"])
    if not (models := [row for row in rows if row["model"] not in BASIS_ROWS]):
        return None
    models.sort(key=lambda row: (row["status"] != "ok", row["model"] != RECOMMENDED))
    headline = models[0] if models[0]["status"] == "ok" else None
    flows, notes, settings = result.tables["cash_flows"], result.tables["notes"], result.info.settings
    flows = flows[flows["model"] == models[0]["model"]]
    flows = flows[flows["expected"].cumsum() - flows["expected"] <= _SHARE_CHARTED * flows["expected"].sum()]
    notes = notes[notes["subject"] == "book"]
    warnings, of_the_model = notes.loc[notes["level"] == "warning", "message"].tolist(), models[0]["warning"] or ""
    for each in warnings:  # Every model's row repeats the book's own.
        of_the_model = of_the_model.replace(each, "").strip()
    basis = (
        "Unless the book says otherwise, paid "
        f"{_FREQUENCY_NAMES.get(settings.frequency, f'{settings.frequency} times a year')} in "
        f"{'arrears' if settings.arrears else 'advance'}, discounted "
        f"{'on the curve' if settings.curve else f'at {percentage(settings.interest)}'}, at "
        f"{settings.table_percent:g}% of the mortality of {models[0]['country']}."
    )
    return BookSection(
        models,
        headline,
        records(flows),
        notes.loc[notes["level"] != "warning", "message"].tolist(),
        basis,
        [*warnings, *filter(None, [of_the_model])],
        records(result.tables["reconciliation"]),
        records(result.tables["breakdown"]),
        [row for row in rows if row["model"] in BASIS_ROWS],
        next(iter(records(result.tables["book_changes"])), None),
    )


def book_table(book: BookSection, show_models: bool = False) -> RenderableType:
    """Lays out a book's valuation for the terminal: the headline model's and the range of the others, or every one."""
    rows = labelled_table(["The book's rows", ""], ["Rows", "Lives", "Yearly amount", "Mean age"])
    for row in book.reconciliation:
        status = row["status"] + ("" if row["valued"] else " (not valued)")
        counts = (book.count(row["rows"]), book.count(row["lives"]), book.money(row["yearly_amount"]))
        rows.add_row(status, row["member_sex"] or "", *counts, figure(row["mean_age"], 1))
    groups = labelled_table(["By", ""], ["Lives", "Yearly amount", "Best estimate"])
    for row in book.breakdown:
        labels = (Text(one_line(row[name])) for name in ("column", "group"))
        groups.add_row(
            *labels, book.count(row["lives"]), book.money(row["yearly_amount"]), book.money(row["best_estimate"])
        )
    values = labelled_table(["Value of the book"], ["Best estimate", "", "99.5% run-off", "Shock", "One year"])
    reasons: dict[str, list[str]] = {}
    for row in book.models:
        if row["status"] == "ok" and (show_models or row is book.headline):
            risks = (book.with_error(row, name) for name in ("run_off_995", "longevity_shock", "one_year_var"))
            figures = (row["model"], book.money(row["best_estimate"]), book.against_headline(row), *risks)
            values.add_row(*figures, style="bold" if row is book.headline else None)
        if row["reason"]:
            reasons.setdefault(row["reason"], []).append(row["model"])
    valued = sorted((row for row in book.models if row["status"] == "ok"), key=lambda row: row["best_estimate"])
    if len(valued) > 1 and not show_models:
        for title, row in (("Lowest model", valued[0]), ("Highest model", valued[-1])):
            values.add_row(title, book.money(row["best_estimate"]), book.against_headline(row))
    for row in book.on_basis:
        if row["status"] == "ok":
            values.add_row(
                row["model"],
                book.money(row["best_estimate"]),
                book.against_headline(row),
                "",
                book.percent(row, "longevity_shock"),
            )
    remarks = [
        *(f"Warning: {each}" for each in book.warnings),
        *(f"{', '.join(names)}: {each}" for each, names in reasons.items()),
    ]
    day = f"Valued on {book.day}. " if book.headline else ""
    if book.headline and book.headline["rating_effect"] is not None:
        day += f"The members' ratings make up {book.with_error(book.headline, 'rating_effect')} of the best estimate. "
    day += book.sensitivities_in_words
    footnote = f"{day}{book.basis} Risks are percentages of the best estimate, ± their simulation error."
    tables = [part for table in (rows, groups, values) if table.rows for part in (Text(), table)]
    change = [Text(one_line(book.change_in_words))] * bool(book.change)
    return Group(
        *tables, *change, *(Text(one_line(each), "yellow") for each in remarks), Text(one_line(footnote), "dim")
    )


def labelled_table(labels: list[str], figures: list[str]) -> Table:
    columns = [
        *(Column(each, overflow="fold") for each in labels),
        *(Column(each, justify="right") for each in figures),
    ]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
