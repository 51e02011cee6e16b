"""Reads a run's book of annuities, and chooses the population that values it."""

from collections.abc import Sequence

from mortality.actuarial.basis import Basis
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.reference import is_fund
from mortality.reading.messages import listing
from mortality.settings.book_terms import BookTerms
from mortality.settings.run import Settings
from mortality.tables.run_result import RunKind
from mortality.valuation.book import Book, prepare_book


def book_of(settings: Settings, populations: Sequence[Experience], kind: RunKind, basis: Basis | None) -> Book | None:
    """Returns the run's checked book, if it has one, on the mortality of the run's only fund or only country."""
    terms = BookTerms(**settings.part(BookTerms))
    if terms.book is None:
        for name in terms.model_dump(exclude_defaults=True):
            raise InputError(f"--{name.replace('_', '-')} applies to a book of annuities: use `mortality value BOOK`.")
        return None
    if kind == "backtest":
        raise InputError("A backtest values no book. Leave it out, or use `mortality value BOOK`.")
    candidates = [each for each in populations if is_fund(each, settings)] or populations
    if len(countries := dict.fromkeys(each.country for each in candidates)) > 1:
        raise InputError(
            f"A book is valued on one population's mortality, and this run has {listing(countries, 6)}. "
            "Choose one with --countries."
        )
    book = prepare_book(
        terms.book, terms.curve, candidates[0], settings.assumptions, terms, settings.read_options, basis
    )
    if book.itemisation:
        book.itemisation.require_anonymous_groups()
    return book
