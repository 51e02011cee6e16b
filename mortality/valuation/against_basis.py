"""A book's rows for the user's own basis, beside those of one model."""

from collections.abc import Callable, Mapping

import pandas as pd

from mortality.actuarial.basis import BASIS, IMPROVED_BASIS, Basis, SexBasis
from mortality.errors import NotApplicable
from mortality.forecast.basis.own_table import OwnTable
from mortality.support.arrays import Floats
from mortality.tables.schema import Tables, stack
from mortality.valuation.book_model import BookModel
from mortality.valuation.on_tables import book_gap, on_basis


def basis_rows(model: BookModel, basis: Basis, paths: Floats) -> Tables:
    """Rows of `valuation`, `cash_flows` and `basis_gap`. `paths` are the model's values without idiosyncratic risk."""
    book, own = model.book, {sex: OwnTable.of(each) for sex, each in model.models.items()}
    theirs = {sex: basis.of_sex(sex) for sex in own}
    bases: dict[str, Callable[[], Mapping[str, SexBasis]]] = {
        BASIS: lambda: theirs,
        IMPROVED_BASIS: lambda: {sex: own[sex].improving(theirs[sex]) for sex in own},
    }
    parts: list[Tables] = []
    for name, of_each_sex in bases.items():
        try:
            row, flows = on_basis(book, of_each_sex())
            parts.append({"valuation": pd.DataFrame([{"model": name} | row]), "cash_flows": flows.assign(model=name)})
        except NotApplicable as reason:
            parts.append({"valuation": pd.DataFrame([{"model": name, "status": "skipped", "reason": str(reason)}])})
    name = next(iter(model.models.values())).name
    try:
        parts.append({"basis_gap": pd.DataFrame([{"model": name} | book_gap(book, basis, own, paths)])})
    except NotApplicable as reason:
        message = f"The book's gap to the basis cannot be split under {name}. {reason}"
        parts.append({"notes": pd.DataFrame([{"level": "remark", "subject": "book", "message": message}])})
    return stack(parts)
