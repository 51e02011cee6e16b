"""A book's value: the notebook's `value`, and the rows of a run's tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from mortality.analysis.findings import notes
from mortality.analysis.outcome import Setback
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.projection import any_sex_of, chosen_model, with_settings
from mortality.results.tables import Tables, for_population
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import validate
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats
from mortality.valuation.book import Book, prepare_book
from mortality.valuation.one_year import values_a_year_on
from mortality.valuation.result import Valuation, one_year_figures, valuation_of
from mortality.valuation.run_off import pairing_for
from mortality.valuation.tables.columns import TableSource
from mortality.valuation.tables.curve import CurveSource

_TERMS, _OPTIONS = set(BookTerms.model_fields), {"sex", "decimal", "encoding"}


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
        reference: Likewise, the population that lends a small one its trend.
        group: As for `project`.
        curve: Spot rates by term, in place of `interest`.
        settings: Those of `mortality value --help`, such as `frequency`, `valuation_year` and `date_order`.

    >>> mortality.value("book.csv", mortality.read("fund.csv"), reference=data.get("CAN", "male"), frequency=12)
    """
    if curve is not None and "interest" in settings:
        raise InputError("Give interest or curve, but not both.")
    terms, options = ({name: settings.pop(name) for name in part & settings.keys()} for part in (_TERMS, _OPTIONS))
    population, assumptions = with_settings(any_sex_of(experience, "A book's mortality"), reference, group, settings)
    checked = validate(BookTerms, terms), validate(ReadOptions, options)
    return valuation_of(prepare_book(book, curve, population, assumptions, *checked), chosen_model(model, assumptions))


def block_a_year_on(book: Book, model: str, number: int) -> Floats:
    return values_a_year_on(book, pairing_for(book, model), number)


def book_tables(
    book: Book, run_offs: Mapping[str, Tables | Setback], years_on: Mapping[str, Sequence[Floats | Setback]]
) -> Tables:
    """From each model's `run_off_tables`, and from the `block_a_year_on` of those that have them."""
    parts = [notes("remark", "book", book.notes)]
    for model, tables in run_offs.items():
        if isinstance(tables, Setback):
            parts.append({"valuation": pd.DataFrame([{"model": model} | vars(tables)])})
            continue
        blocks = years_on.get(model, [])
        if setback := next((each for each in blocks if isinstance(each, Setback)), None):
            figures = {"reason": f"The one-year view could not be computed. {setback.reason}"}
        else:
            figures = one_year_figures([each for each in blocks if not isinstance(each, Setback)])
        parts.append(tables | {"valuation": tables["valuation"].assign(**figures)})
    return for_population(book.country, "total", parts)
