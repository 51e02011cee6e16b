"""Explain why two figures of a table are for the same age and year, and how to choose between them."""

import re

import numpy as np

from mortality.reading.layouts.candidates import may_be_mortality
from mortality.reading.layouts.columns import cell
from mortality.reading.layouts.labels import year_code
from mortality.reading.layouts.selection import filled_down
from mortality.reading.layouts.vocabulary import alphanumeric, fold
from mortality.reading.messages import Fix, flag, quote
from mortality.reading.series.blocks import Block, column_fixes
from mortality.reading.series.context import Context
from mortality.support.arrays import Ints

CAUSE = re.compile(r"caus[ae]|\bicd|ursache|[ao]rsak|oorzaak")
_LABELS_TO_TRY = 5
_PARTS_OF_A_YEAR = {"week", "isoweek", "month", "quarter", "woche", "monat", "semaine", "mois", "semana", "mes"}


def explain_duplicate(context: Context, block: Block, rows: Ints) -> tuple[str, list[Fix]]:
    """Return advice and fixes for two clashing `rows`, which are the same row if two columns clash."""
    layout, cells = context.layout, context.table.cells
    if rows[0] == rows[1]:
        return "Choose the columns to read by a word above them: --keep heading=WORD.", column_fixes(context, block)
    one, other = (cells.row(int(row)) for row in rows)
    differing = [column for column in layout.unused if cell(one, column) != cell(other, column)]
    names = [cell(layout.header, column) for column in differing]
    if "cohort" in map(fold, names):
        return "This is a Lexis table: add up the cohorts of each age and year, or use Deaths_1x1.txt.", []
    if _PARTS_OF_A_YEAR & set(map(alphanumeric, names)):
        return "The figures are for parts of a year: download yearly ones.", []
    if "sex" in layout.keys and cell(one, layout.keys["sex"]) != cell(other, layout.keys["sex"]):
        sexes = ["male=H", "female=M"]
        return f"Two labels stand for one sex: map them, as in {flag('columns', sexes)}.", [{"columns": sexes}]
    # A column of labels has few distinct ones; row numbers and other figures differ everywhere.
    body = rows[0] + np.arange(min(len(cells) - rows[0], 5_000))
    counts = {column: len(cells.distinct(body, column)[1]) for column in differing}
    column = min(counts, key=lambda c: (counts[c], not may_be_mortality(cell(layout.header, c))), default=None)
    if column is None or counts[column] * 2 > len(body) + 1:
        return "Remove one.", []
    name = cell(layout.header, column) or str(column + 1)
    if CAUSE.search(fold(name)):
        return "The figures are by cause of death: download those of all causes.", []
    (_, labels), _ = filled_down(cells, layout, body, column)
    keeps = [[f"{name}={label.strip()}"] for label in labels[:_LABELS_TO_TRY]]
    advice = f"If {quote(name)} tells them apart, choose with {flag('keep', keeps[0])}"
    fixes: list[Fix] = [{"keep": keep} for keep in keeps]
    if not cell(layout.header, column):
        return f"{advice}.", fixes
    if not layout.has_years and year_code(labels[0]) >= 0:
        years = [f"year={name}"]
        return f"If {quote(name)} holds the years, set {flag('columns', years)}.", [{"columns": years}]
    each = flag("columns", f"country={name}")
    return f"{advice}, or read each as a population with {each}. If they are parts of one, add them up first.", fixes
