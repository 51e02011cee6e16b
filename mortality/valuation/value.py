"""The public `value`: one model's valuation of a book."""

from collections.abc import Iterable
from typing import Any

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.arguments import any_sex_of, chosen_model, with_settings
from mortality.reading.members.columns import TableSource
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import validate
from mortality.settings.read_options import ReadOptions
from mortality.valuation.book import prepare_book
from mortality.valuation.result import Valuation, valuation_of
from mortality.valuation.tables.curve import CurveSource

_TERMS, _OPTIONS = set(BookTerms.model_fields), {"sex", "decimal", "encoding", "date_order"}


def value(
    book: TableSource,
    experience: Experience | Dataset,
    model: str | None = None,
    *,
    reference: Experience | Dataset | None = None,
    group: Iterable[Experience] = (),
    curve: CurveSource | None = None,
    **settings: Any,
) -> Valuation:
    """Value a book of annuities. `mortality value` with the same settings agrees exactly.

    Args:
        book: A file or frame with a row for each member.
        experience: Their mortality: a dataset of one population, or any sex of it from `Dataset.get`.
        model: One of the catalogue, by default `ensemble`.
        reference: A larger population, given in the same way, from which a small one takes its trend.
        group: As for `project`.
        curve: Spot rates by term, in place of `interest`.
        settings: Those of `mortality value --help`, such as `frequency`, `valuation_date`, `by` and
            `member_values`.

    >>> mortality.value("book.csv", mortality.read("fund.csv"), reference=data.get("CAN", "male"), frequency=12)
    """
    if curve is not None and "interest" in settings:
        raise InputError("Give interest or curve, but not both.")
    terms, options = ({name: settings.pop(name) for name in part & settings.keys()} for part in (_TERMS, _OPTIONS))
    population, assumptions = with_settings(any_sex_of(experience, "A book's mortality"), reference, group, settings)
    checked = validate(BookTerms, terms), validate(ReadOptions, options)
    return valuation_of(prepare_book(book, curve, population, assumptions, *checked), chosen_model(model, assumptions))
