"""The public `value`: one model's valuation of a book."""

from collections.abc import Iterable
from typing import Any, Unpack

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.arguments import any_sex_of, chosen_model, with_settings
from mortality.keywords import FileKeywords, ValueKeywords, lists_settings
from mortality.reading.members.columns import TableSource
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import validate
from mortality.settings.read_options import ReadOptions
from mortality.valuation.book import prepare_book
from mortality.valuation.result import Valuation, valuation_of
from mortality.valuation.standard import StandardBasis, tables_of
from mortality.valuation.tables.curve import CurveSource

_TERMS, _OPTIONS = set(BookTerms.model_fields), set(FileKeywords.__annotations__)


@lists_settings(ReadOptions, BookTerms, Assumptions)
def value(
    book: TableSource,
    experience: Experience | Dataset,
    model: str | None = None,
    *,
    reference: Experience | Dataset | None = None,
    group: Iterable[Experience] = (),
    curve: CurveSource | None = None,
    basis: StandardBasis | None = None,
    **settings: Unpack[ValueKeywords],
) -> Valuation:
    """Value a book of annuities. `mortality value` with the same settings agrees exactly.

    Args:
        book: A file or frame with a row for each member.
        experience: Their mortality: a dataset of one population, or any sex of it from `Dataset.get`.
        model: One of the catalogue. Default: `ensemble`.
        reference: A larger population, given in the same way, from which a small one takes its trend.
        group: The populations whose sum sets `li-lee`'s common trend. Default: the country's two sexes.
        curve: Spot rates by term, in place of `interest`: a file, frame, Series or dictionary.
        basis: A standard basis to value the book on too, for the result's `on_basis` and `basis_gap`.
        **settings: The book's terms, such as `frequency`, `valuation_date` and `by`, and the assumptions of a run.
            `help(mortality.value)` lists each with its meaning and default.

    Returns:
        The valuation. Read its `warnings`, since a column that is not used may change the value.

    Examples:
        >>> import pandas as pd
        >>> book = pd.DataFrame({"age": [67, 72], "sex": ["F", "M"], "amount": [12_000, 8_500]})
        >>> usa = mortality.example().get("USA", "male")
        >>> valuation = mortality.value(book, usa, "lc-rwd", frequency=12, paths=100)
        >>> round(valuation.best_estimate, -3)
        270000.0
    """
    if curve is not None and "interest" in settings:
        raise InputError("Give interest or curve, but not both.")
    given: dict[str, Any] = dict(settings)
    terms, options = ({name: given.pop(name) for name in part & given.keys()} for part in (_TERMS, _OPTIONS))
    population, assumptions = with_settings(any_sex_of(experience, "A book's mortality"), reference, group, given)
    checked = validate(BookTerms, terms), validate(ReadOptions, options)
    prepared = prepare_book(book, curve, population, assumptions, *checked, None if basis is None else tables_of(basis))
    return valuation_of(prepared, chosen_model(model, assumptions))
