"""Each member's value, for a file of the user's own and for a breakdown by the book's columns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.headings import says
from mortality.reading.members.identifiers import PERSONAL, is_identifier
from mortality.reading.messages import quote
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import SEXES, STATUSES
from mortality.support.arrays import Floats
from mortality.support.atomic import replace_file
from mortality.support.csv_files import write_csv
from mortality.support.phrases import did_you_mean
from mortality.valuation.benefits import Benefits
from mortality.valuation.payments import Payments, legs_in_batches
from mortality.valuation.pensions import Pensions
from mortality.valuation.tables.members import Members

_MOST_GROUPS, _FEW_GROUPS = 500, 10


@dataclass(frozen=True, eq=False, repr=False)
class Itemisation:
    """The members' rows. `groups` has the columns to break the value down by, and `labels` those for the `file`."""

    pensions: Pensions
    benefits: Benefits
    groups: Mapping[str, "pd.Categorical[str]"]
    labels: pd.DataFrame
    file: Path | None

    @classmethod
    def of(
        cls, members: Members, pensions: Pensions, benefits: Benefits, terms: BookTerms, inputs: Iterable[object]
    ) -> "Itemisation | None":
        """None unless the terms ask for one. The file may not be one of the `inputs`."""
        if not (terms.by or terms.member_values):
            return None
        table, file = members.table, _checked_path(terms.member_values, inputs) if terms.member_values else None
        lines = table.rows + 1 if table.cells.lines is None else table.cells.lines[table.rows]
        labels = {table.cells.row_noun: lines}
        for position, heading in enumerate(table.header if file else []):
            if is_identifier(heading) and position not in table.positions.values() and heading not in labels:
                labels[heading] = table.cells.take(table.rows, [position]).to_pandas()
        frame = pd.DataFrame(labels).assign(status=_group(members, "status", as_read=True))
        return cls(pensions, benefits, {name: _group(members, name) for name in terms.by}, frame, file)

    def require_anonymous_groups(self) -> None:
        """Refuses groups that would put single members into a run's database and report."""
        for name, group in self.groups.items():
            count = len(group.categories)
            is_personal = says(name, f"{PERSONAL}|birth\\w*|dob|born|amount") and not says(
                name, "scheme|plan|employer|section|fund|product"
            )
            if (
                count > min(_MOST_GROUPS, max(len(group) / 2, _FEW_GROUPS))
                or is_personal
                or (is_identifier(name) and count == len(group))
            ):
                raise InputError(
                    f"--by {quote(name)} would show single members in the report and the database. Choose a column "
                    "with fewer values, or write each member's value to a file with --member-values."
                )

    def deliver(self, payments: Payments, unit_values: Floats) -> pd.DataFrame | None:
        """Writes the file if one is wanted, and returns the breakdown if one is."""
        amounts, values = self.pensions.amounts * self.pensions.lives, np.zeros(len(self.pensions))
        for legs in legs_in_batches(self.benefits, self.pensions, np.flatnonzero(amounts)):
            np.add.at(values, legs["row"].to_numpy(), legs["amount"].to_numpy() * unit_values[payments.find(legs)])
        figures = pd.DataFrame({"lives": self.pensions.lives, "yearly_amount": amounts, "best_estimate": values})
        if self.file:
            rows = pd.concat([self.labels.assign(age=self.pensions.ages), figures], axis=1)
            try:
                replace_file(self.file, partial(write_csv, rows))
            except OSError as error:
                raise InputError(
                    f"{self.file}: cannot be written ({error.strerror}). Choose another --member-values."
                ) from None
        parts = {name: figures.groupby(pd.Series(group), observed=True).sum() for name, group in self.groups.items()}
        if not parts:
            return None
        return pd.concat(parts, names=["column", "group"]).reset_index().astype({"group": str})


def _group(members: Members, name: str, as_read: bool = False) -> "pd.Categorical[str]":
    """Each member's label in the column of that heading. Every book has a `status` and a `sex`."""
    table, headings = members.table, [fold(each) for each in members.table.header]
    position = None if as_read else headings.index(fold(name)) if fold(name) in headings else None
    if position is None and fold(name) == "status":
        return pd.Categorical.from_codes(members.statuses.astype(int), pd.Index(STATUSES)).remove_unused_categories()
    if fold(name) == "sex" or (position is not None and position == table.positions.get("sex")):
        return pd.Categorical.from_codes(members.pensions.sexes.astype(int), pd.Index(SEXES)).remove_unused_categories()
    if position is None:
        raise InputError(
            f"{table.cells.name} has no column {quote(name)}.{did_you_mean(name, table.header)} Correct --by."
        )
    rows, texts = table.cells.distinct(table.rows, position)
    return pd.Categorical([text.strip() or "(blank)" for text in texts]).take(rows)


def _checked_path(name: str, inputs: Iterable[object]) -> Path:
    path = Path(name).expanduser().absolute()
    folder = next(each for each in path.parents if each.exists())
    if any(isinstance(each, str | Path) and Path(each).expanduser().resolve() == path.resolve() for each in inputs):
        raise InputError(f"{name}: is one of the inputs, and would be lost. Choose another --member-values.")
    if path.suffix.lower() != ".csv" or path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{name}: is not a .csv file that can be written. Choose another --member-values.")
    return path
