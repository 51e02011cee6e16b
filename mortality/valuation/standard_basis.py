"""The public `standard_basis`, which reads a table and its scale."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias, TypeVar

import pandas as pd

from mortality.errors import InputError
from mortality.reading.basis.assembly import Labelled, read_basis
from mortality.reading.basis.tables import TableLike
from mortality.settings.assumptions import Assumptions
from mortality.settings.basis_terms import BasisTerms, with_sex
from mortality.settings.fields import validate
from mortality.settings.read_options import SEXES, ReadOptions, Sex
from mortality.valuation.standard import StandardBasis

_T = TypeVar("_T")
_ForEachSex: TypeAlias = _T | Sequence[_T] | Mapping[Sex, _T]
# Messages are worded for the command line. The longer flags come first, since each starts with the last.
_KEYWORDS = {
    "--basis-before-retirement": "before_retirement",
    "--basis-retirement-age": "retirement_age",
    "--basis-age-shift": "age_shift",
    "--basis-percent": "percent",
    "--basis-scale": "scale",
    "--basis-year": "base_year",
    "--basis": "table",
    " `mortality run --help-all` lists the settings.": "",
}


def standard_basis(
    table: _ForEachSex[TableLike],
    scale: _ForEachSex[str | Path | pd.DataFrame | float] | None = None,
    base_year: int | None = None,
    *,
    sex: Sex | None = None,
    percent: float | Mapping[Sex, float] = 100,
    age_shift: int | Mapping[Sex, int] = 0,
    before_retirement: _ForEachSex[TableLike] | None = None,
    retirement_age: int | None = None,
    valuation_year: int | None = None,
    interest: float = 0.025,
    decimal: Literal["point", "comma"] | None = None,
) -> StandardBasis:
    """Read a published or in-house basis: a table of q, and the scale that improves it after its base year.

    Args:
        table: A file or frame of q by age, or by age and year, which needs no scale. XTbML, any table that `read`
            takes, and its result all serve. For each sex, give a list, or a dictionary like {"male": "m.xml"}.
        scale: The yearly fall in q: a flat rate like 0.015, or a file or frame by age or by age and year. It too may
            be given for each sex. Default: no improvements.
        base_year: The year of the table's rates. A scale needs it, and applies from the year after.
        sex: The sex of a table that names none, or the one whose figures the result gives.
        percent: The percentage of every q to use, or a dictionary of them by sex.
        age_shift: Years added to an age to look it up in the table, so -1 sets lives back a year. The scale is taken
            at the true age. It may be a dictionary by sex.
        before_retirement: Tables for the ages below `retirement_age`, given as `table` is.
        retirement_age: The age from which `table` takes over.
        valuation_year: The year on whose 1 January lives are valued. Default: the base year.
        interest: The annual interest rate of its figures: 0.03 is 3%.
        decimal: The decimal mark in the files, where numbers like 1.234 are ambiguous.

    Returns:
        The basis, which has the measures of a `Projection` without their intervals. Pass it as `basis` to `compare`,
        `value` or `Projection.plot` to set it beside a model.

    Raises:
        InputError: A file is unusable, a scale is given as a table, or a base year or a sex is missing.

    Examples:
        >>> projection = mortality.project(mortality.example().get("USA", "male"), paths=100)
        >>> projection.to_xtbml("base.xml", improvement_scale="scale.xml")
        >>> mortality.standard_basis("base.xml", "scale.xml", base_year=2023, percent=90).annuity(65)
        15.9205
    """
    sources = {"basis": table, "basis_scale": scale, "basis_before_retirement": before_retirement}
    given = {"basis_year": base_year, "basis_percent": percent, "basis_age_shift": age_shift}
    try:
        terms = validate(BasisTerms, given | {"basis_retirement_age": retirement_age})
        options = validate(ReadOptions, {"decimal": decimal, "sex": sex})
        assumptions = validate(Assumptions, {"valuation_year": valuation_year, "interest": interest})
        if not (labelled := {name: _labelled(each) for name, each in sources.items()})["basis"]:
            raise InputError("Give a table of q: a file or a frame.")
        basis = StandardBasis(read_basis(labelled, terms, options, sex), assumptions)
    except InputError as error:
        message = str(error)
        for flag, keyword in _KEYWORDS.items():
            message = message.replace(flag, keyword)
        raise InputError(message) from None
    return basis.get(sex) if sex else basis


def _labelled(given: object) -> Labelled:
    if isinstance(given, Mapping):
        if unknown := [each for each in given if each not in SEXES]:
            raise InputError(f"{unknown[0]!r} is no sex. A basis's dictionaries have the keys female, male or total.")
        return list(given.items())
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [with_sex(each) if isinstance(each, str) else (None, each) for each in items]
