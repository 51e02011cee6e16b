"""The experience of member records as table rows: actual over expected, and the ratings.

No row has figures that rest on so few deaths that they could point to a person.
"""

import numpy as np
import pandas as pd

from mortality.actuarial.ratings import FULL_UP_TO, PENSION, Ratings
from mortality.actuarial.relation import AGE_BAND, Z90, Relation, garwood_interval, merged_until_large
from mortality.data.experience import Experience
from mortality.data.member_cells import FEWEST_SHOWN, NO_BAND, MemberClasses
from mortality.forecast.rating import ratings_of, with_expected
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans
from mortality.tables.schema import Tables

_OLDER_AGE = 85


def member_tables(population: Experience, relation: Relation | None, assumptions: Assumptions) -> Tables:
    """Deaths are expected at the rates of the fund's reference or, without one, at the population's own."""
    if (ratings := ratings_of(population, assumptions)) is None or population.sex not in ratings.sexes:
        return {}
    rates = pd.DataFrame(population.rates, population.ages, population.years)
    if relation:
        exposures = np.where(relation.expected > 0, np.asarray(relation.fund.exposures), np.nan)
        rates = pd.DataFrame(relation.expected / exposures, relation.fund.ages, relation.fund.years)
    cells = with_expected(population, rates, assumptions)
    tables = {"member_experience": actual_over_expected(cells, ratings.classes, ratings.dispersion)}
    return tables | ({"ratings": rating_table(ratings, population.sex)} if len(ratings.terms) else {})


def actual_over_expected(cells: pd.DataFrame, classes: MemberClasses, dispersion: float) -> pd.DataFrame:
    """Tabulate all the cells together, and by age, year, pension band and each factor, by lives and by amounts."""
    cells = cells.assign(
        amounts_expected=cells["rate"] * cells["amounts_exposed"], squares=cells["rate"] * cells["squares_exposed"]
    )
    parts = [_sums(cells, np.zeros(len(cells))).assign(by="all", group="all")]
    banded = cells[cells["band"] != NO_BAND]
    for by, own, column, width in (
        ("age", cells, "age", AGE_BAND),
        ("year", cells, "year", 1),
        (PENSION, banded, "band", 1),
    ):
        keys = merged_until_large(own[column] // width, own["deaths"])
        spans = (own[column].groupby(keys).agg(["min", "max"]).to_numpy() // width * width + [0, width - 1]).tolist()
        labels = [
            classes.bands_in_words(*span) if by == PENSION else format_spans(range(span[0], span[1] + 1))
            for span in spans
        ]
        parts.append(_sums(own, keys).assign(by=by, group=labels))
    for number, factor in enumerate(classes.factors):
        sums = _sums(cells, np.array([profile[number] for profile in classes.profiles])[cells["profile"]])
        parts.append(sums.assign(by=factor, group=sums.index))
    rows = pd.concat(parts, ignore_index=True)
    typical = (
        dispersion * rows["squares"] / rows["amounts_expected"]
    )  # the amount that one independent death stands for
    by_lives = garwood_interval(rows["deaths"] / dispersion, rows["expected"] / dispersion)
    by_amounts = garwood_interval(rows["amounts_died"] / typical, rows["amounts_expected"] / typical)
    figures = pd.concat([rows[["exposure", "deaths", "expected"]], by_lives, by_amounts.add_prefix("amounts_")], axis=1)
    shown = figures.where(rows["deaths"] >= FEWEST_SHOWN)
    return pd.concat([rows[["by", "group"]], shown.rename(columns={"deaths": "actual"})], axis=1)


def _sums(cells: pd.DataFrame, keys: object) -> pd.DataFrame:
    figures = ["exposure", "deaths", "expected", "amounts_died", "amounts_expected", "squares"]
    return cells[figures].groupby(np.asarray(keys)).sum()


def rating_table(ratings: Ratings, sex: str) -> pd.DataFrame:
    """A row for each of that sex's pension bands, and for each level of each factor."""
    terms, groups, (plain, plain_covariance) = ratings.terms, ratings.groups, ratings.plain_effects()
    deaths, units = groups["actual"].to_numpy() @ (ratings.membership == 1), np.eye(len(terms))
    weights = (groups["expected"] * (groups["sex"] == sex)).to_numpy() @ ratings.membership
    rows = []
    for (factor, _), own in terms[terms["sex"].isna() | (terms["sex"] == sex)].groupby(
        ["factor", terms["sex"].isna()], sort=False
    ):
        members = own.index.to_numpy()
        has_enough = deaths[members] >= FEWEST_SHOWN
        base = members[has_enough.argmax() if own["sex"].notna().all() else deaths[members].argmax()]
        mean = units[members].T @ weights[members] / max(weights[members].sum(), 1e-300)
        for term in members.tolist():
            row = {"factor": factor, "level": terms["level"][term], "base": terms["level"][base]}
            if deaths[term] >= FEWEST_SHOWN:
                row |= {"deaths": deaths[term]} | _ratio(
                    "rate_ratio", units[term] - units[base], plain, plain_covariance
                )
            if ratings.classes.is_rated:
                contrast = units[term] - mean
                row |= _ratio(f"rating{FULL_UP_TO}", contrast, ratings.effects, ratings.covariance[:-1, :-1])
                older = np.exp(ratings.fades[_OLDER_AGE] * contrast @ ratings.effects)
                row |= {f"rating{_OLDER_AGE}": older, "credibility": ratings.credibility(contrast)}
            rows.append(row)
    return pd.DataFrame(rows)


def _ratio(name: str, contrast: Floats, effects: Floats, covariance: Floats) -> dict[str, float]:
    margin = Z90 * np.sqrt(max(float(contrast @ covariance @ contrast), 0))
    ends = {"": 0, "_lo90": -margin, "_hi90": margin}
    return {name + end: float(np.exp(contrast @ effects + shift)) for end, shift in ends.items()}
