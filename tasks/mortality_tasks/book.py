"""What workers compute for a book. Its figures travel sealed, so Prefect records none of them."""

from mortality.errors import NotApplicable
from mortality.stages.book import block_a_year_on
from mortality.stages.outcome import NoResult
from mortality.tables.schema import Tables
from mortality.valuation.book import Book
from mortality.valuation.result import run_off_tables
from mortality_tasks.stage import stage


def _value(book: Book, model: str) -> Tables | NoResult:
    try:
        return run_off_tables(book, model)
    except NotApplicable as reason:  # a result, not a failure
        return NoResult.of(reason)


value = stage("value", _value)
recalibrate = stage("recalibrate a year on", block_a_year_on)
