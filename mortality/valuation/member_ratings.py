"""Give each member of a book the rating of their own pension size and classes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mortality.actuarial.ratings import AGES, Ratings
from mortality.data.member_cells import BLANK, POOLED
from mortality.reading.messages import listing, quote
from mortality.reading.records.classes import factor_column, level_key
from mortality.reading.records.lives import life_numbers
from mortality.settings.read_options import SEXES
from mortality.support.arrays import Floats, Ints
from mortality.valuation.pensions import Pensions
from mortality.valuation.tables.members import Members

_ROUGH_RATES = 0.01 * np.exp(0.11 * (AGES - 65))  # These only weigh ages against each other.
_ROUGH_INTEREST = 0.02
_LIKE_THE_RECORDS = 1.5  # the most by which the book's typical pension may differ from the records', as a ratio


@dataclass(frozen=True, eq=False, repr=False)
class RatingScale:
    """Turns a member's rating into ratios to the fund's rates: exp(`fades` x (rating - `centres`)), at each age.

    `centres` has a row for each of `SEXES`. Only the book's total matters, so the errors of all the effects are carried
    by one that every rating shares, with the standard deviation `error`. `credibility` is that of pension size, by sex.
    """

    fades: Floats
    centres: Floats
    error: float
    credibility: dict[str, float]

    def ratios(self, sex: int, age: int, rating: float, errors: Floats) -> Floats:
        """The ratios of a life from this age on: ages x paths, which have these standard normal `errors`."""
        return np.exp(self.fades[age:, None] * (rating - self.centres[sex, age:, None] + self.error * errors))


def rate_members(members: Members, pensions: Pensions, ratings: Ratings) -> tuple[Floats, RatingScale]:
    """Return each pension's rating, and their scale. Notes go to the members' table."""
    shares, factors = _band_shares(members, pensions, ratings), map(quote, ratings.classes.factors)
    members.table.note(
        f"Members are rated by {listing(['pension size'] * bool(ratings.classes.band_floors) + list(factors), 12)}."
        + " Spouses have the rates of the fund's average member of their sex." * bool(pensions.have_spouses.any())
    )
    for number in range(len(ratings.classes.factors)):
        shares = shares + _level_shares(members, ratings, number)
    centres = np.zeros((len(SEXES), len(AGES)))
    for sex in ratings.sexes:
        centres[SEXES.index(sex)] = ratings.centres(sex, ratings.estimates)
    credibility = {sex: ratings.size_credibility(sex) for sex in ratings.sexes}
    return shares @ ratings.effects, RatingScale(
        ratings.fades, centres, _shared_error(pensions, shares, ratings), credibility
    )


def _shares(rows: Ints, terms: Ints, weights: Floats, pensions: int, ratings: Ratings) -> csr_array:
    """How far each pension has each of the ratings' terms."""
    return csr_array((weights, (rows, terms)), shape=(pensions, len(ratings.terms)))


def _band_shares(members: Members, pensions: Pensions, ratings: Ratings) -> csr_array:
    """A life's whole pension, over all its rows, is interpolated between the bands' typical ones."""
    logs, count = np.log(ratings.classes.typical_pensions), len(pensions)
    firsts = np.array([ratings.sexes.index(sex) * len(logs) if sex in ratings.sexes else -1 for sex in SEXES])
    if not len(logs):
        return csr_array((count, len(ratings.terms)))
    lives = life_numbers(members.table, pensions.ages, pensions.sexes)[1]
    totals = np.bincount(lives, pensions.amounts)[lives]
    rows = np.flatnonzero((totals > 0) & (firsts[pensions.sexes] >= 0))
    _check_size(members, float(np.average(np.log(totals[rows]), weights=pensions.lives[rows])), logs, ratings)
    positions = np.interp(np.log(totals[rows]), logs, np.arange(len(logs)))
    below = np.minimum(positions.astype(np.int64), len(logs) - 2)
    terms, above = firsts[pensions.sexes[rows]] + below, positions - below
    return _shares(np.r_[rows, rows], np.r_[terms, terms + 1], np.r_[1 - above, above], count, ratings)


def _check_size(members: Members, mean_log: float, logs: Floats, ratings: Ratings) -> None:
    known = ratings.groups[ratings.groups["band"] >= 0]
    ratio = float(np.exp(mean_log - np.average(logs[known["band"]], weights=known["exposure"])))
    if not 1 / _LIKE_THE_RECORDS < ratio < _LIKE_THE_RECORDS:
        members.table.warn(
            f"{members.table.cells.name}: its typical pension is {ratio:.2g} times that in the member records, and its "
            "members are rated accordingly. If the two have another period, unit or date, convert one of them."
        )


def _level_shares(members: Members, ratings: Ratings, number: int) -> csr_array:
    """A member whose level the records lack has that of their rare levels, or else the mean, as a blank has."""
    table, factor, count = members.table, ratings.classes.factors[number], len(members.pensions)
    own = ratings.terms[(ratings.terms["factor"] == factor) & ratings.terms["sex"].isna()]
    known = {level_key(level): term for term, level in zip(own.index, own["level"], strict=True)} | {BLANK: -1}
    if (column := factor_column(table, factor)) is None:
        terms = np.full(count, -1)
        table.warn(f"{table.cells.name}: has no column {quote(factor)}, so nobody is rated by it. Add it.")
    else:
        which, texts = table.cells.distinct(table.rows, column)
        terms = np.array([known.get(level_key(text), known.get(POOLED, -1)) for text in texts])[which]
        if strange := int(np.count_nonzero(np.array([level_key(text) not in known for text in texts])[which])):
            (table.warn if strange > 0.05 * count else table.note)(
                f"{table.cells.name}: rows whose {quote(factor)} is rare or absent in the member records ({strange:,}) "
                f"are rated as {POOLED if POOLED in known else 'the average member'}. Check its spelling."
            )
    weights = ratings.groups["expected"].to_numpy() @ ratings.membership[:, own.index]
    rated, unrated = np.flatnonzero(terms >= 0), np.flatnonzero(terms < 0)
    rows, columns = np.r_[rated, unrated.repeat(len(own))], np.r_[terms[rated], np.tile(own.index, len(unrated))]
    return _shares(
        rows, columns, np.r_[np.ones(len(rated)), np.tile(weights / weights.sum(), len(unrated))], count, ratings
    )


def _shared_error(pensions: Pensions, shares: csr_array, ratings: Ratings) -> float:
    """The standard deviation of the one shift in all ratings that moves the book as the errors of the estimates do."""
    alive = np.exp(-np.cumsum(np.minimum(_ROUGH_RATES, 1) + _ROUGH_INTEREST))
    # How much an annuity at each age (rows) loses when the log rate at each later age rises.
    losses = np.triu(np.minimum(_ROUGH_RATES, 1) * np.cumsum(alive[::-1])[::-1] / alive[:, None])
    steps, slopes, shift = 1e-4 * np.eye(len(ratings.estimates)), np.zeros(len(ratings.estimates)), 0.0
    for sex in ratings.sexes:
        rows = np.flatnonzero(pensions.sexes == SEXES.index(sex))
        amounts = (pensions.amounts * pensions.lives)[rows]
        by_age = csr_array((amounts, (pensions.ages[rows].astype(np.int64), rows)), shape=(len(AGES), len(pensions)))
        weights = by_age.sum(axis=1) @ losses
        mean_shares = losses.T @ (by_age @ shares).toarray() / np.maximum(weights, 1e-300)[:, None]
        base = ratings.log_ratios(sex, mean_shares)
        slopes += [
            weights @ (ratings.log_ratios(sex, mean_shares, ratings.estimates + step) - base) / 1e-4 for step in steps
        ]
        shift += float(weights @ ratings.fades)
    return float(np.sqrt(slopes @ ratings.covariance @ slopes) / shift) if shift else 0.0
