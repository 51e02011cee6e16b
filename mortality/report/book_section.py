"""A book's values, for the report and the terminal."""

import math
from dataclasses import dataclass

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from mortality.catalogue import RECOMMENDED
from mortality.report.rows import Row, records
from mortality.report.text import figure, one_line, signed
from mortality.tables.run_result import RunResult

_PAYMENTS = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_SHARE_CHARTED = 0.9995  # of all payments
_ERRORS = {"run_off_995": "run_off_error", "one_year_var": "one_year_var_error"}


@dataclass(frozen=True)
class BookSection:
    """`quoted` is the recommended model's row, or else the first that has figures."""

    models: list[Row]
    quoted: Row | None
    cash_flows: list[Row]
    notes: list[str]
    basis: str

    def money(self, amount: float | None) -> str:
        """With five digits or more in the best estimate."""
        size = self.quoted["best_estimate"] if self.quoted else 0
        decimals = min(max(4 - math.floor(math.log10(size)), 0), 8) if size > 0 else 0
        return figure(None) if amount is None else f"{amount:z,.{decimals}f}"

    def percent(self, row: Row, name: str) -> str:
        """As an addition to the row's best estimate."""
        if row[name] is None or not row["best_estimate"]:
            return figure(None)
        return figure(100 * (row[name] / row["best_estimate"] - (name == "run_off_995")), 1, "%")

    def with_error(self, row: Row, name: str) -> str:
        """`percent`, with its simulation error where the run has one."""
        error = _ERRORS.get(name, "")
        if row[name] is None or row.get(error) is None or not row["best_estimate"]:
            return self.percent(row, name)
        return f"{self.percent(row, name)} ± {100 * row[error] / row['best_estimate']:.2f}"

    def against_quoted(self, row: Row) -> str:
        if row is self.quoted or not (self.quoted and self.quoted["best_estimate"]):
            return ""
        return signed(100 * (row["best_estimate"] / self.quoted["best_estimate"] - 1), 1, "%")


def book_section(result: RunResult) -> BookSection | None:
    if not (models := records(result.tables["valuation"])):
        return None
    models.sort(key=lambda row: (row["status"] != "ok", row["model"] != RECOMMENDED))
    quoted = models[0] if models[0]["status"] == "ok" else None
    flows, notes, settings = result.tables["cash_flows"], result.tables["notes"], result.info.settings
    flows = flows[flows["model"] == models[0]["model"]]
    flows = flows[flows["expected"].cumsum() - flows["expected"] <= _SHARE_CHARTED * flows["expected"].sum()]
    basis = (
        f"Paid {_PAYMENTS.get(settings.frequency, f'{settings.frequency} times a year')} in "
        f"{'arrears' if settings.arrears else 'advance'}, discounted "
        f"{'on the curve' if settings.curve else f'at {100 * settings.interest:g}%'}, at "
        f"{settings.table_percent:g}% of the mortality of {models[0]['country']}."
    )
    return BookSection(models, quoted, records(flows), notes.loc[notes["subject"] == "book", "message"].tolist(), basis)


def book_table(book: BookSection) -> RenderableType:
    titles = ("Best estimate", "", "99.5% run-off", "Shock", "One year")
    columns = [Column("Value of the book", overflow="fold"), *(Column(each, justify="right") for each in titles)]
    table, remarks = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), []
    for row in book.models:
        if row["status"] == "ok":
            risks = (book.with_error(row, name) for name in ("run_off_995", "longevity_shock", "one_year_var"))
            figures = (row["model"], book.money(row["best_estimate"]), book.against_quoted(row), *risks)
            table.add_row(*figures, style="bold" if row is book.quoted else None)
        if row["reason"]:
            remarks.append(Text(one_line(f"{row['model']}: {row['reason']}"), "yellow"))
    date = f"Valued on 1 January {book.quoted['valuation_year']}. " if book.quoted else ""
    key = f"{date}{book.basis} Risks are percentages of the best estimate, ± their simulation error."
    if book.quoted and book.quoted["warning"]:
        remarks.insert(0, Text(one_line(f"{book.quoted['model']}: {book.quoted['warning']}"), "yellow"))
    return Group(Text(), table, *remarks, Text(one_line(key), "dim"))
