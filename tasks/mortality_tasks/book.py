"""What workers compute for a book. Its figures travel sealed, so Prefect records none of them."""

from mortality.analysis.book_values import block_a_year_on
from mortality.analysis.outcome import Setback
from mortality.errors import NotApplicable
from mortality.results.tables import Tables
from mortality.valuation.book import Book
from mortality.valuation.result import run_off_tables
from mortality_tasks.stage import stage


def _value(book: Book, model: str) -> Tables | Setback:
    try:
        return run_off_tables(book, model)
    except NotApplicable as reason:  # a result, not a failure
        return Setback.of(reason)


value = stage("value", _value)
recalibrate = stage("recalibrate a year on", block_a_year_on)
