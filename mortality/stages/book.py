"""A book's rows of the result tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mortality.stages.findings import notes
from mortality.stages.outcome import NoResult
from mortality.support.arrays import Floats
from mortality.tables.schema import Tables, for_population
from mortality.valuation.book import Book
from mortality.valuation.one_year import values_a_year_on
from mortality.valuation.result import one_year_figures
from mortality.valuation.run_off import pairing_for


def block_a_year_on(book: Book, model: str, number: int) -> Floats:
    """The book's values under one block of simulated next years, for the one-year value at risk."""
    return values_a_year_on(book, pairing_for(book, model), number)


def book_tables(
    book: Book, run_offs: Mapping[str, Tables | NoResult], years_on: Mapping[str, Sequence[Floats | NoResult]]
) -> Tables:
    """Joins each model's `run_off_tables` and, where it has them, its results from `block_a_year_on`."""
    parts = [notes("remark", "book", book.notes)]
    for model, tables in run_offs.items():
        if isinstance(tables, NoResult):
            parts.append({"valuation": pd.DataFrame([{"model": model} | vars(tables)])})
            continue
        blocks = years_on.get(model, [])
        if no_result := next((each for each in blocks if isinstance(each, NoResult)), None):
            figures = {"reason": f"The one-year view could not be computed. {no_result.reason}"}
        else:
            figures = one_year_figures([each for each in blocks if not isinstance(each, NoResult)])
        parts.append(tables | {"valuation": tables["valuation"].assign(**figures)})
    return for_population(book.country, "total", parts)
