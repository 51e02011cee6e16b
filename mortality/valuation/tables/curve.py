"""Read a yield curve, and convert it to annually compounded spot rates by term in years."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from mortality.actuarial.annuity import Curve
from mortality.errors import InputError
from mortality.reading.members.columns import Columns, TableSource
from mortality.reading.members.headings import says
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats
from mortality.valuation.tables.curve_layouts import find_curve
from mortality.valuation.tables.curve_words import FORWARD, PAR, SPOT, refuse_par_yields, units_per_year, years_in

CurveSource = TableSource | pd.Series | Mapping[float, float]
_LOWEST_RATE, _HIGHEST_RATE, _LONGEST_TERM = -0.05, 0.25, 200
_TERMS_QUOTED = np.array([1, 10, 20, 40])
_UNITS = {"percent": (100, r"percent|per cent|percentage|pct|prozent"), "basis points": (10_000, r"bps?|basis points?")}
# The Bank of England and the Federal Reserve say only elsewhere that they compound continuously.
_CONTINUOUS = r"continuous(ly)?|cont|cc|stetig\w*|force|uk (nominal|implied real|ois) spot curve|sveny\d+"
_SUSPICIOUSLY_HIGH = 0.1
_A_FIGURE = re.compile(r"\d\s*(%|per ?cent|bps?\b)", re.IGNORECASE)  # as in `UFR 3.3%`, which is no unit


def discount_curve(
    curve: CurveSource | None, interest: float, day: date, terms: BookTerms, options: ReadOptions
) -> Curve:
    """The curve with a note of its rates or, without one, the flat `interest`."""
    if curve is None:
        if terms.curve_name:
            raise InputError("--curve-name chooses among the curves in a file, so give that with --curve.")
        return Curve.flat(interest)
    discount = read_curve(curve, options, terms.curve_name, day, options.date_order)
    spots = np.expm1(np.cumsum(discount.forces(_TERMS_QUOTED[-1]))[_TERMS_QUOTED - 1] / _TERMS_QUOTED)
    quoted = ", ".join(f"{rate:.2%} at {term}" for rate, term in zip(spots, _TERMS_QUOTED, strict=True))
    summary = f"The curve runs to {discount.terms[-1]:g} years. Its annual spot rates by term are {quoted}."
    return replace(discount, notes=(*discount.notes, summary))


def read_curve(
    source: CurveSource,
    options: ReadOptions,
    name: str | None = None,
    day: date | None = None,
    order: str | None = None,
) -> Curve:
    """`name` chooses among the file's curves. Without it, one with a row for each date gives that of the `day`."""
    if isinstance(source, pd.Series | Mapping):
        source = pd.DataFrame(list(source.items()), columns=["term", "rate"])
    table, is_formatted = find_curve(source, options, name, day, order)
    heading, title = table.heading("rate"), _A_FIGURE.sub("", " ".join(table.title))
    kind = heading if says(heading, f"{SPOT}|{FORWARD}|{PAR}|factors?|df") else f"{heading} {title}"
    if says(kind, PAR) and not says(kind, SPOT):
        refuse_par_yields(table.cells)
    if says(f"{heading} {title}", "real|inflation") and not says(f"{heading} {title}", "nominal"):
        table.warn(
            f"{table.cells.name}: seems to hold real or inflation rates, but payments are discounted as nominal. Use "
            "a nominal curve, unless the pensions are index-linked and have no escalation."
        )
    terms, rates = _terms(table), table.figures("rate")
    table.require("rate", np.isfinite(rates), "is missing. Fill it in, or remove the row.")
    if says(heading, "factors?|df"):
        table.require("rate", rates > 0, "is not a discount factor, which is above 0. Correct it.")
        rates = rates ** (-1 / np.where(terms > 0, terms, np.inf)) - 1
        table.note(f"{table.cells.name}: the discount factors are converted to spot rates.")
    else:
        rates = _compounded_yearly(
            table, _as_fractions(table, rates, [heading, title], is_formatted), f"{heading} {title}"
        )
    table.require(
        "rate",
        (rates >= _LOWEST_RATE) & (rates <= _HIGHEST_RATE),
        f"is outside {_LOWEST_RATE} to {_HIGHEST_RATE}, so the curve seems to be in percent. Write 2.5% as 0.025, or "
        "put % in the column's heading.",
    )
    rows = np.argsort(terms, kind="stable")
    is_repeated = np.isin(np.arange(len(terms)), rows[1:][np.diff(terms[rows]) == 0])
    table.require("term", ~is_repeated, "is given twice. Keep one curve in the table.")
    place, terms, rates = table.cells.place(int(table.rows[rows[-1]])), terms[rows], rates[rows]
    if says(kind, FORWARD) and not says(kind, SPOT):
        terms, rates = _from_forwards(table, terms, rates, kind)
    return Curve(terms[terms > 0], rates[terms > 0], place, tuple(table.notes), tuple(table.warnings))


def _terms(table: Columns) -> Floats:
    """The terms in years, from cells like `6M` or from figures in the heading's unit."""
    (rows, texts), heading = table.distinct("term"), table.heading("term")
    per_year = units_per_year(heading)
    labelled = np.array([years_in(text, None) or np.nan for text in texts])[rows]
    terms = labelled.copy()
    if (is_plain := np.isnan(labelled)).any():
        terms[is_plain] = table.only(is_plain).figures("term") / per_year
    problem = (
        f"is not 0 to {_LONGEST_TERM} years. Count from the valuation date, and put any other unit in the heading."
    )
    table.require("term", (terms >= 0) & (terms <= _LONGEST_TERM), problem)
    table.require("term", np.full(len(terms), terms.max() > 0), "is 0, so the curve is too short. Add later terms.")
    if per_year > 1:
        table.note(f"{table.cells.name}: the terms are divided by {per_year} to make them years.")
    return terms


def _as_fractions(table: Columns, rates: Floats, texts: list[str], is_formatted: bool) -> Floats:
    """Apply the first unit that the `texts` name. A cell that `is_formatted` as a percent holds a fraction."""
    unit = next((name for text in texts for name, (_, words) in _UNITS.items() if says(text, words)), None)
    if is_formatted or not (is_plain := ~table.have_percent_signs("rate")).any():
        return rates
    if unit is None:
        if np.median(rates) > _SUSPICIOUSLY_HIGH:
            table.warn(f"{table.cells.name}: most rates are above 10%. If they are in percent, put % in their heading.")
        return rates
    if np.abs(rates).max() <= _HIGHEST_RATE:
        table.warn(
            f"{table.cells.name}: the rates are read in {unit}, as it says, which makes all of them almost zero. If "
            "they are fractions, take the unit out of the heading."
        )
    else:
        table.note(f"{table.cells.name}: the rates are read in {unit}.")
    return np.where(is_plain, rates / _UNITS[unit][0], rates)


def _compounded_yearly(table: Columns, rates: Floats, text: str) -> Floats:
    if says(text, _CONTINUOUS):
        table.note(f"{table.cells.name}: the rates are converted from continuous compounding.")
        return np.expm1(np.minimum(rates, 1))
    if says(text, r"semi ?annual(ly)?|s a|bond equivalent|bey"):
        table.note(f"{table.cells.name}: the rates are converted from half-yearly compounding.")
        return (1 + rates / 2) ** 2 - 1
    return rates


def _from_forwards(table: Columns, terms: Floats, rates: Floats, kind: str) -> tuple[Floats, Floats]:
    """Spot rates from one-year forward rates, each for the year that ends at its term or, from 0, starts at it."""
    if terms[0] not in (0, 1) or np.any(np.diff(terms) != 1) or says(kind, "instantaneous"):
        raise InputError(
            f"{table.cells.name}: holds forward rates, which can be used only as one-year rates for every year: terms "
            "1, 2, 3 and so on. Give those, or spot rates."
        )
    end = "ends" if terms[0] else "starts"
    table.note(
        f"{table.cells.name}: the forward rates, each for the year that {end} at its term, are converted to spot rates."
    )
    years = np.arange(1.0, len(terms) + 1)
    return years, np.expm1(np.cumsum(np.log1p(rates)) / years)
