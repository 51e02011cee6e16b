"""A population's deaths against those that a basis expects, and the percentage of its table that fits them."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mortality.actuarial.annuity import forces_of
from mortality.actuarial.basis import SexBasis
from mortality.actuarial.credibility import dispersion_of, regress
from mortality.actuarial.relation import AGE_BAND, FADED_AT, garwood_interval, merged_until_large
from mortality.data.experience import Experience
from mortality.data.member_cells import FEWEST_SHOWN
from mortality.errors import NotApplicable
from mortality.support.arrays import Floats

_ENDS = {"": "ratio", "_lo90": "lo90", "_hi90": "hi90"}


def actual_over_expected(data: Experience, basis: SexBasis) -> pd.DataFrame:
    """The rows of `basis_experience`: by lives and by amounts, as far as the data has them."""
    if not data.has_counts:
        raise NotApplicable(f"{data.label} has rates alone, and actual over expected needs deaths and exposures.")
    own = _cells(data, basis)
    if own.empty or (data.members and own["actual"].sum() < FEWEST_SHOWN):
        raise NotApplicable(f"{data.label} has too few deaths at the ages and in the years that the basis covers.")
    weighted = {"amounts" if data.source.in_amounts else "lives": (data, own)}
    if (amounts := data.by_amounts()) is not data and amounts.has_counts:
        weighted["amounts"] = (amounts, _cells(amounts, basis))
    # Groups are joined by their deaths in lives, since so few could point to a person.
    keys = {"all": 0 * own["age"], "age": own["age"] // AGE_BAND, "year": own["year"]}
    if data.members:
        keys = {by: merged_until_large(each, own["actual"]) for by, each in keys.items()}
    parts = []
    for weights, (each, cells) in weighted.items():
        rows = pd.concat([_sums(cells, by, groups) for by, groups in keys.items()], ignore_index=True)
        dispersion = _dispersion(cells, each.source.in_amounts)
        rows = rows.join(garwood_interval(rows["actual"] / dispersion, rows["expected"] / dispersion))
        fitting = {
            f"percent{end}": _percent_that_fits(cells, rows[column].iloc[0]) * basis.percent
            for end, column in _ENDS.items()
        }
        parts.append(rows.assign(weights=weights).join(pd.DataFrame([fitting])))
    table = pd.concat(parts, ignore_index=True)
    return table[["weights", *table.columns.drop("weights")]]


def _cells(data: Experience, basis: SexBasis) -> pd.DataFrame:
    """The cells that have both exposure and a rate of the basis."""
    cells, rates = data.to_frame(), basis.rates(int(data.years[0]), len(data.years))
    cells = cells.assign(q=rates.at(cells["age"].to_numpy(), cells["year"].to_numpy()), actual=cells["deaths"])
    is_covered = cells["age"].between(rates.first_age, FADED_AT - 1) & (cells["q"] > 0) & (cells["q"] < 1)
    cells = cells[is_covered & (cells["exposure"] > 0) & cells["actual"].notna()]
    return cells.assign(expected=cells["exposure"] * forces_of(cells["q"].to_numpy()))


def _sums(cells: pd.DataFrame, by: str, groups: "pd.Series[int]") -> pd.DataFrame:
    """Add up the groups. Their limits are those of whole bands, which do not show the youngest or oldest member."""
    column, sums = "age" if by == "age" else "year", {name: (name, "sum") for name in ("actual", "expected")}
    rows = cells.groupby(groups).agg(first=(column, "min"), last=(column, "max"), **sums).assign(by=by)
    if by == "age":
        rows[["first", "last"]] = rows[["first", "last"]] // AGE_BAND * AGE_BAND + [0, AGE_BAND - 1]
    return rows[["by", "first", "last", "actual", "expected"]]


def _dispersion(cells: pd.DataFrame, in_amounts: bool) -> float:
    """The variance of deaths over their mean, about a line in age, so that a wrong slope does not add to it."""
    actual, expected = (
        cells.pivot(index="age", columns="year", values=name).fillna(0) for name in ("actual", "expected")
    )
    ages, deaths, fitted = actual.index.to_numpy(), actual.to_numpy(), expected.to_numpy()
    decades = (ages - np.average(ages, weights=fitted.sum(axis=1))) / 10
    unit = dispersion_of(deaths, fitted, decades, in_amounts)
    slope = regress(deaths.sum(axis=1) / unit, fitted.sum(axis=1) / unit, decades)[0][1]
    return dispersion_of(deaths, fitted * np.exp(slope * decades)[:, None], decades, in_amounts)


def _percent_that_fits(cells: pd.DataFrame, ratio: float) -> float:
    """The factor on q under which the expected deaths are `ratio` times what they are now."""
    q: Floats = cells["q"].to_numpy()
    exposure, wanted = cells["exposure"].to_numpy(), ratio * cells["expected"].sum()
    if not 0 < wanted < exposure @ forces_of(q * 1000):
        return 0.0 if wanted <= 0 else np.nan
    return float(brentq(lambda factor: exposure @ forces_of(q * factor) - wanted, 0, 1000))
