"""Read a yield curve from a table of terms and annual spot rates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortality.actuarial.annuity import Curve
from mortality.settings.read_options import ReadOptions
from mortality.valuation.tables.columns import TableSource, TableSpec, find_columns, words_of

CurveSource = TableSource | pd.Series | Mapping[float, float]
_TERM_WORDS = {"term", "terms", "maturity", "maturities", "tenor", "duration", "time", "t", "year", "years", "laufzeit"}
_RATE_WORDS = {"rate", "rates", "spot", "yield", "yields", "interest", "zero", "zins"}
_OTHER_RATES = {"forward", "par", "swap", "continuous", "continuously", "factor", "inflation", "month", "months"}
_LOWEST_RATE, _HIGHEST_RATE, _LONGEST_TERM = -0.05, 0.25, 200


def _role_of(header: str) -> str | None:
    words = set(words_of(header))
    if words & _OTHER_RATES or len(words) > 5:
        return None
    return "rate" if words & _RATE_WORDS else "term" if words & _TERM_WORDS else None


_CURVE = TableSpec(
    "curve", _role_of, (("term",), ("rate",)), "Name one column term (in years) and one rate (annual spot rates)."
)


def read_curve(source: CurveSource, options: ReadOptions) -> Curve:
    if isinstance(source, pd.Series | Mapping):
        source = pd.DataFrame(list(source.items()), columns=["term", "rate"])
    table = find_columns(source, _CURVE, options)
    terms, rates = table.figures("term"), table.figures("rate")
    table.require(
        "term",
        (terms >= 0) & (terms <= _LONGEST_TERM),
        f"is not 0 to {_LONGEST_TERM} years. Count from the valuation date.",
    )
    table.require("rate", np.isfinite(rates), "is missing. Fill it in, or remove the row.")
    table.require(
        "rate",
        (rates >= _LOWEST_RATE) & (rates <= _HIGHEST_RATE),
        f"is outside {_LOWEST_RATE} to {_HIGHEST_RATE}, so the curve seems to be in percent. Write 2.5% as 0.025.",
    )
    order = np.argsort(terms, kind="stable")
    is_repeated = np.isin(np.arange(len(terms)), order[1:][np.diff(terms[order]) == 0])
    table.require("term", ~is_repeated, "is given twice. Keep one curve in the table.")
    table.require("term", np.full(len(terms), terms.max() > 0), "is 0, so the curve is too short. Add later terms.")
    order = order[terms[order] > 0]
    return Curve(terms[order], rates[order], table.cells.place(int(table.rows[order[-1]])))
