"""Splits each pension into legs: a schedule of payments that lasts while two lives both survive.

Members of the same whole age share their lives and schedules, so the work does not grow with the book. A member between
whole ages, or between the values of any other term, is interpolated.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.actuarial.closure import OPEN_AGE
from mortality.support.arrays import Bools, Floats, Ints
from mortality.valuation.lives import Lives, largest_weight
from mortality.valuation.member_ratings import RatingScale
from mortality.valuation.pensions import Pensions
from mortality.valuation.schedules import ALL, GUARANTEED, LATER, Schedules

LEG = ["member", "spouse", "schedule"]
_FOREVER = 12 * OPEN_AGE + 1  # months
_CERTAIN = 0  # the key of a life that never dies
_MOST_EXACT = 24  # distinct values of a term
_RATE_STEP, _LOG_FACTOR_STEP, _RATING_STEP = 0.001, np.log(1.1), 0.25
_TICKS = 2**32  # in a unit, so that fractions which differ by rounding alone are equal
_AXES = (
    "age",
    "spouse_age",
    "factor",
    "spouse_factor",
    "escalation",
    "revaluation",
    "deferment",
    "guarantee",
    "rating",
)


@dataclass(frozen=True, eq=False, repr=False)
class Benefits:
    """The values that a book's terms are interpolated between. Lives and schedules are named by integer keys."""

    log_factors: Floats  # negated, so that an older age goes with a lighter table and their errors cancel
    escalations: Floats
    revaluations: Floats
    ratings: Floats  # negated too, and none for a book that is not rated
    scale: RatingScale | None

    @classmethod
    def of(cls, pensions: Pensions, scale: RatingScale | None = None) -> "Benefits":
        factors = np.union1d(pd.unique(pensions.table_factors), pd.unique(pensions.spouse_table_factors))
        escalations, revaluations = (
            _knots(pd.unique(each), _RATE_STEP) for each in (pensions.escalations, pensions.revaluations)
        )
        ratings = _knots(-pd.unique(pensions.ratings), _RATING_STEP, most_exact=3) if scale else np.empty(0)
        return cls(_knots(-np.log(factors), _LOG_FACTOR_STEP), escalations, revaluations, ratings, scale)

    def legs(self, pensions: Pensions, nearest: bool = False) -> pd.DataFrame:
        """The legs of one life of each pension: its `row`, the keys in `LEG`, and the `amount` a year.

        With `nearest`, every term is rounded instead of interpolated.
        """
        whole, parts = np.divmod(np.round(self._positions(pensions) * _TICKS).astype(np.int64), _TICKS)
        # Each corner rounds up the terms whose fractions pass a threshold, so n fractions need only n + 1 corners.
        thresholds = np.sort(np.vstack([np.zeros_like(parts[0]), parts[parts.any(axis=1)]]), axis=0)
        thresholds = np.full_like(parts[:1], _TICKS // 2) if nearest else thresholds
        weights = np.ones(thresholds.shape) if nearest else np.diff(thresholds, axis=0, append=_TICKS) / _TICKS
        frames = []
        for threshold, weight in zip(thresholds, weights, strict=True):
            rows = np.flatnonzero(weight)
            corner = dict(zip(_AXES, (whole + (parts > threshold))[:, rows], strict=True))
            for used, keys, shares in self._legs_at(pensions[rows], corner):
                columns = {name: np.broadcast_to(key, len(rows))[used] for name, key in zip(LEG, keys, strict=True)}
                amounts = (weight * pensions.amounts)[rows] * shares
                frames.append(pd.DataFrame({"row": rows[used], **columns, "amount": amounts[used]}))
        return pd.concat(frames, ignore_index=True)

    def lives(self, keys: Ints) -> Lives:
        months, sexes, ages, factors, ratings, escalations, revaluations = np.unravel_index(keys, self._life_shape)
        growth = np.append(1, 1 + self.revaluations)[revaluations] / np.append(1, 1 + self.escalations)[escalations]
        until = np.where(months == _FOREVER, np.inf, months / 12)
        return Lives(
            sexes,
            ages,
            np.exp(-self.log_factors[factors]),
            until,
            growth,
            np.append(np.nan, -self.ratings)[ratings],
            self.scale,
        )

    def schedules(self, keys: Ints) -> Schedules:
        starts, frequencies, arrears, escalations, guarantees, parts = np.unravel_index(keys, self._schedule_shape)
        return Schedules(starts, frequencies, arrears > 0, self.escalations[escalations], guarantees, parts)

    @property
    def _life_shape(self) -> tuple[int, ...]:
        return (
            _FOREVER + 1,
            3,
            OPEN_AGE + 1,
            len(self.log_factors),
            len(self.ratings) + 1,
            len(self.escalations) + 1,
            len(self.revaluations) + 1,
        )

    @property
    def _schedule_shape(self) -> tuple[int, ...]:
        return _FOREVER, 53, 2, len(self.escalations), _FOREVER, 3

    def _positions(self, pensions: Pensions) -> Floats:
        """Where each pension lies along each of `_AXES`."""

        def among(values: Floats, knots: Floats) -> Floats:
            return np.asarray(np.interp(values, knots, np.arange(len(knots))))

        since = np.where(pensions.start_ages % 1, pensions.ages, 0)  # a whole start age is kept, as an age
        return np.stack(
            [
                pensions.ages,
                pensions.spouse_ages * pensions.have_spouses,
                among(-np.log(pensions.table_factors), self.log_factors),
                among(-np.log(pensions.spouse_table_factors), self.log_factors) * pensions.have_spouses,
                among(pensions.escalations, self.escalations),
                among(pensions.revaluations, self.revaluations),
                12 * np.maximum(pensions.start_ages - since, 0),
                12 * pensions.guarantees,
                1 + among(-pensions.ratings, self.ratings) if self.scale else np.zeros(len(pensions)),
            ]
        )

    def _legs_at(
        self, pensions: Pensions, at: dict[str, Ints]
    ) -> Iterator[tuple[Bools, tuple[Ints | int, ...], Floats]]:
        """Yields each kind of leg at one corner: who has it, its keys, and its share of the pension."""
        start = np.maximum(at["deferment"] - np.where(pensions.start_ages % 1, 0, 12 * at["age"]), 0)
        revaluation, is_guaranteed = 1 + self.revaluations[at["revaluation"]], at["guarantee"] > 0
        revalued, has_own_share = revaluation ** (start / 12), ~np.isnan(pensions.deferment_shares)

        def life(*parts: Ints | int) -> Ints:
            return np.where(parts[0], np.ravel_multi_index(np.broadcast_arrays(*parts), self._life_shape), _CERTAIN)

        def schedule(months: Ints | int, part: Ints | int) -> Ints:
            part = np.where(is_guaranteed, part, ALL)
            terms = (months, pensions.frequencies, pensions.arrears, at["escalation"], at["guarantee"] * (part != ALL))
            return np.asarray(np.ravel_multi_index(np.broadcast_arrays(*terms, part), self._schedule_shape))

        own = (pensions.sexes.astype(np.int64), at["age"], at["factor"], at["rating"])
        member = life(_FOREVER, *own, 0, 0)
        # Alive at the first payment. Without a guarantee or a share of its own, when the member died does not matter.
        retired = life(start * (is_guaranteed | has_own_share), *own, 0, 0)
        yield np.ones(len(pensions), dtype=bool), (member, _CERTAIN, schedule(start, LATER)), revalued
        if is_guaranteed.any():
            yield is_guaranteed, (retired, _CERTAIN, schedule(start, GUARANTEED)), revalued
        if not pensions.have_spouses.any():
            return

        spouse = life(_FOREVER, pensions.spouse_sexes.astype(np.int64), at["spouse_age"], at["spouse_factor"], 0, 0, 0)
        share, widowed = pensions.spouse_shares * revalued, schedule(start, np.where(pensions.overlaps, ALL, LATER))
        yield share > 0, (retired, spouse, widowed), share
        yield share > 0, (member, spouse, widowed), -share

        # On death in deferment the spouse is paid at once, from a pension that is revalued up to that year.
        growth = revaluation / (1 + self.escalations[at["escalation"]])
        weighted = life(start, *own, at["escalation"] + 1, at["revaluation"] + 1)
        share = np.where(has_own_share, pensions.deferment_shares * largest_weight(growth, start / 12), share)
        survivor, paid = np.where(has_own_share, weighted, retired), schedule(start * ~has_own_share, ALL)
        used = (share > 0) & (survivor != _CERTAIN)
        yield used, (_CERTAIN, spouse, paid), share
        yield used, (survivor, spouse, paid), -share


def _knots(values: Floats, step: float, most_exact: int = _MOST_EXACT) -> Floats:
    """The distinct values themselves or, if they are many, equal steps across them."""
    if len(values) <= most_exact:
        return np.sort(values)
    return np.linspace(values.min(), values.max(), int(np.ptp(values) / step) + 2)
