"""What the labels of a curve say: the kind of its rates, and its terms."""

import re
from typing import NoReturn

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.headings import says

SPOT, FORWARD, PAR = "spot|zero", r"forwards?|fwds?|a terme|termin\w*", r"par|swap\w*|ois|constant maturity|cmt"
TERM_UNITS = {12: r"months?|mths?|mos?|m|monate|mois", 52: r"weeks?|wks?|w", 365: r"days?|d", 1: r"years?|yrs?|y|jahre"}
_LABELLED_TERM = re.compile(r"(?:[a-z_ ]*?)(\d+(?:[.,]\d+)?) ?-?([a-z]*)")


def refuse_par_yields(cells: Cells) -> NoReturn:
    raise InputError(
        f"{cells.name}: holds par yields or swap rates, which are the coupons of bonds and do not discount a single "
        "payment. Bootstrap spot rates from them, or use a published spot curve."
    )


def units_per_year(heading: str) -> int:
    """How many of the unit that a heading names make a year. Without a unit, terms are in years."""
    return next((count for count, words in TERM_UNITS.items() if says(heading, words)), 1)


def years_in(text: str, per_year: int | None) -> float | None:
    """The term of a label like `6M` or `10 Yr`. A bare number counts `per_year` to the year, unless that is None."""
    if not (found := _LABELLED_TERM.fullmatch(fold(text))):
        return None
    count = next(
        (count for count, words in TERM_UNITS.items() if re.fullmatch(words, found[2])), None if found[2] else per_year
    )
    return count and float(found[1].replace(",", ".")) / count
