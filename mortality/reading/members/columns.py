"""Read the columns of a book or a curve, and name the place of any fault in them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells, Texts, as_bools, matches
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.vocabulary import fold
from mortality.support.arrays import Bools, Floats, Ints

TableSource = str | Path | pd.DataFrame
_UNITS = r"[\p{Sc}%]|\b(?i:eur|gbp|usd|chf|cad|aud|sek|nok|dkk|jpy|kr|years?|yrs?)\b|(?i:y)$"
_NEGATIVE = r"^[-\x{2212}\x{2013}]\s*([\d.,].*)$|^\((.*)\)$|^(.*\d)-$"
TOTAL_WORDS = r"(grand |sub[ -]?)?(totals?|totaal|totale|sum|summe|gesamt|insgesamt|average|mean)"
_NOUNS = {
    "lives": "number of lives",
    "has_spouse": "spouse's flag",
    "deceased": "flag of death",
    "alive": "flag of being alive",
    "guarantee_left": "remaining guarantee",
    "deferment_share": "spouse's share in deferment",
    "periodic_amount": "amount",
    "total_amount": "amount",
    "other_rate": "rate",
}


@dataclass(frozen=True)
class TableSpec:
    """A spec describes a table to find. `role_of` maps a header to a role, and each of `needed` lists alternatives."""

    what: str
    role_of: Callable[[str], str | None]
    needed: tuple[tuple[str, ...], ...]
    advice: str
    choosing: str  # how to choose between two columns for one {role}
    sheet_option: str
    repeatable: tuple[str, ...] = ()  # roles whose first column is taken

    def missing_columns(self, header: list[str]) -> list[str]:
        roles = set(map(self.role_of, header))
        return [
            " or ".join(dict.fromkeys(map(noun_of, options))) for options in self.needed if not roles & set(options)
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """A table of a book or curve. `positions` maps each role to its column, and `rows` lists the data rows.

    `title` has the lines above and below it. Its readers add to `notes` and `warnings`, which its copies share.
    """

    cells: Cells
    header: list[str]
    positions: Mapping[str, int]
    rows: Ints
    decimal: str | None
    title: tuple[str, ...] = ()
    passed_over: tuple[int, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    other_sheets: tuple[str, ...] = ()  # those that have some of the columns that were sought
    chosen: frozenset[str] = frozenset()  # the roles whose columns the user named

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    def heading(self, role: str) -> str:
        return self.header[self.positions[role]]

    def with_role(self, old: str, new: str | None) -> "Columns":
        """Give the column of one role another. It is left without one if that is None, or already has a column."""
        renamed = {new: self.positions[old]} if new and old in self else {}
        return replace(self, positions=renamed | {role: at for role, at in self.positions.items() if role != old})

    def only(self, kept: Bools) -> "Columns":
        return self if kept.all() else replace(self, rows=self.rows[kept])

    def passing_over(self, is_total: Bools) -> "Columns":
        return replace(
            self.only(~is_total), passed_over=tuple(sorted([*self.passed_over, *self.rows[is_total].tolist()]))
        )

    def are_filled(self, role: str) -> Bools:
        rows, texts = self.distinct(role)
        return np.array([not is_blank(text) and text != "0" for text in texts])[rows]

    def texts(self, role: str) -> Texts:
        return pc.utf8_trim_whitespace(self.cells.take(self.rows, [self.positions[role]]))

    def distinct(self, role: str) -> tuple[Ints, list[str]]:
        which, texts = self.cells.distinct(self.rows, self.positions[role])
        return which, [text.strip() for text in texts]

    def figures(self, role: str) -> Floats:
        """Read a column as numbers, with NaN for blanks. Currencies and units are ignored, and 3% is 0.03."""
        bare, factors = self.texts(role), np.ones(1)
        if matches(bare, r"[^\d.]").any():
            self.require(role, ~as_bools(pc.starts_with(bare, "#")), "is a spreadsheet's error. Correct it.")
            bare = pc.utf8_trim_whitespace(pc.replace_substring_regex(bare, _UNITS, ""))
            factors = np.where(matches(bare, _NEGATIVE), -1, 1) * np.where(self.have_percent_signs(role), 100.0, 1.0)
            bare = pc.replace_substring_regex(bare, _NEGATIVE, r"\1\2\3")
        column = Cells.from_columns(
            "",
            [bare],
            separator=self.cells.separator,
            typed=self.cells.are_stored_as_numbers(self.rows, [self.positions[role]]),
        )
        try:
            figures = read_figures(column, np.arange(len(self.rows)), [0], self.decimal)[0]
        except InputError as error:  # It is raised again with the true place, and without the cell's text.
            found = re.match(r""", \w+ (\d+), column 1: (?:'(?:[^'\\]|\\.)*'|"[^"]*") (.*)""", str(error), re.DOTALL)
            row, cause = (int(found[1]) - 1, found[2]) if found else (0, "is among cells that are not numbers.")
            self.refuse(role, np.arange(len(self.rows)) == row, re.sub(r",? or leave [^.]*", "", cause))
        return np.asarray(figures / factors)

    def have_percent_signs(self, role: str) -> Bools:
        return as_bools(pc.match_substring(self.texts(role), "%"))

    def require(self, role: str, valid: Bools, problem: str) -> None:
        """Refuse the table, with this problem, unless every row is `valid`."""
        if not valid.all():
            self.refuse(role, ~valid, problem)

    def refuse(self, role: str, invalid: Bools, problem: str) -> NoReturn:
        """Raise an error that locates the first invalid row without quoting its cell."""
        raise InputError(self._located(role, invalid, problem)) from None

    def warn_of(self, role: str, doubtful: Bools, problem: str) -> None:
        if doubtful.any():
            self.warn(self._located(role, doubtful, problem))

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def _located(self, role: str, marked: Bools, problem: str) -> str:
        others = f" {marked.sum():,} rows have this problem." if marked.sum() > 1 else ""
        place = self.cells.place(int(self.rows[marked.argmax()]), self.positions[role])
        return f"{place}: the {noun_of(role)} {problem}{others}"


def noun_of(role: str) -> str:
    return _NOUNS.get(role) or role.replace("_", " ")


def is_blank(text: str) -> bool:
    return fold(text) in ("", "-", ".", "na", "n/a", "nan", "nat", "null", "none", "unknown")


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])|['\u2019]s\b", " ", header)))
