"""Rate members by pension size and by other factors: a Poisson regression on the deaths expected of them.

log(member's rate / fund's rate) = fade(age) x (the sum of the member's effects - the fund's mean sum at that age).
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.relation import FADED_AT
from mortality.data.member_cells import BLANK, NO_BAND, MemberClasses
from mortality.support.arrays import Floats, Ints

PENSION = "pension"
FULL_UP_TO = 65  # the age up to which an effect has its full size
AGES = np.arange(OPEN_AGE + 1)
# Prior standard deviations of log ratios at 65; docs/records.md gives their basis. The first two are for one standard
# deviation of the log pension, in both sexes and in one alone.
_SIZE_SD, _SIZE_BY_SEX_SD, _BAND_SD, _LEVEL_SD, _FREE_SD = 0.2, 0.1, 0.04, 0.25, 5.0
_FADING, _FADING_SD = 1 / 35, 0.012  # of an effect in each year of age, so that it is gone at 100
_LAST_FADE_FROM, _AGES_IN_A_GROUP, _ROUNDS = 95, 3, 3
_PRIOR_DEATHS = 1e6
_UNKNOWN = "unknown"


def fade(ages: Floats | Ints, fading: float) -> Floats:
    """The share of an effect that is left at these ages. However slowly it fades, none is left at 110."""
    last = np.clip((FADED_AT - ages) / (FADED_AT - _LAST_FADE_FROM), 0, 1)
    return np.asarray(np.clip(1 - fading * np.maximum(ages - FULL_UP_TO, 0), 0, last))


@dataclass(frozen=True, eq=False, repr=False)
class Ratings:
    """The effects of a fund's classes of members, weighted by credibility.

    `terms` has a `factor`, a `level` and a `sex` for each band of each sex and then for each level of each factor.
    `groups` has the `sex`, mean `age`, `actual` and `expected` deaths of groups of members, and `membership` marks each
    group's terms. `estimates` are the terms' effects and then the fading, with their `covariance`.
    """

    classes: MemberClasses
    sexes: tuple[str, ...]
    terms: pd.DataFrame
    groups: pd.DataFrame
    membership: Floats
    dispersion: float
    estimates: Floats
    covariance: Floats
    prior: Floats  # the covariance before any deaths are seen

    @property
    def effects(self) -> Floats:
        return self.estimates[:-1]

    @cached_property
    def fades(self) -> Floats:
        """The fade at each of `AGES`."""
        return fade(AGES, self.estimates[-1])

    def log_ratios(self, sex: str, shares: Floats, estimates: Floats | None = None) -> Floats:
        """The log of a rate over the fund's at each of `AGES`. `shares` says how far the life has each term, by age."""
        estimates = self.estimates if estimates is None else estimates
        return np.asarray(fade(AGES, estimates[-1]) * (shares @ estimates[:-1] - self.centres(sex, estimates)))

    def centres(self, sex: str, estimates: Floats) -> Floats:
        """The fund's mean sum of effects at each of `AGES`, so that ratings leave its expected deaths as they are.

        It is a line in age, as the fund's own ratio to its reference is.
        """
        own = (self.groups["sex"] == sex).to_numpy()
        ages, expected = (self.groups[name].to_numpy()[own] for name in ("age", "expected"))
        limits, fades = (
            np.quantile(ages, [0.01, 0.99], weights=expected, method="inverted_cdf"),
            fade(ages, estimates[-1]),
        )
        line, sums = (
            np.column_stack([np.ones(len(ages)), np.clip(ages, *limits) - 80]),
            self.membership[own] @ estimates[:-1],
        )
        centre = np.zeros(2)
        for _ in range(8):  # Newton's method
            rated = expected * np.exp(fades * (sums - line @ centre))
            centre += np.linalg.lstsq(line.T * (rated * fades) @ line, (rated - expected) @ line)[0]
        return np.asarray(centre[0] + centre[1] * (np.clip(AGES, *limits) - 80))

    def credibility(self, contrast: Floats) -> float:
        """The share of the prior variance of a weighted sum of effects that the fund's deaths have removed."""
        before, after = (contrast @ each[:-1, :-1] @ contrast for each in (self.prior, self.covariance))
        return float(1 - after / before) if before > 0 else 0.0

    def size_credibility(self, sex: str) -> float:
        """The credibility of the gap between that sex's largest and smallest pensions."""
        bands = np.flatnonzero((self.terms["sex"] == sex).to_numpy())
        contrast = np.zeros(len(self.terms))
        contrast[bands[-1:]], contrast[bands[:1]] = 1, -1
        return self.credibility(contrast)

    def plain_effects(self) -> tuple[Floats, Floats]:
        """The terms' effects and their covariance as a textbook regression has them: constant in age, and in full."""
        vague = _FREE_SD**2 * np.eye(len(self.terms))
        return _regress(self.groups, self.membership, vague, self.dispersion)


def rate(cells: pd.DataFrame, classes: MemberClasses) -> Ratings:
    """Fit the ratings to member cells that also have a `sex` and the `expected` deaths of the reference's rates."""
    cells = cells[cells["expected"] > 0].assign(ages=lambda own: own["age"] * own["expected"])
    keys = ["sex", "band", "profile", cells["age"] // _AGES_IN_A_GROUP]
    grouped = cells.groupby(keys)  # type: ignore[arg-type, unused-ignore]
    groups = grouped[["deaths", "exposure", "expected", "ages"]].sum().droplevel("age").reset_index()
    groups = groups.assign(actual=groups.pop("deaths"), age=groups.pop("ages") / groups["expected"])
    sexes = tuple(groups["sex"].unique())
    groups[f"{_UNKNOWN} band"] = (groups["band"] == NO_BAND) & bool(classes.band_floors)
    for number in range(len(classes.factors)):
        groups[f"{_UNKNOWN} {number}"] = np.array([each[number] == BLANK for each in classes.profiles])[
            groups["profile"]
        ]
    terms, membership = _terms(groups, sexes, classes)
    prior = block_diag(
        _size_prior(groups, sexes, classes),
        _LEVEL_SD**2 * np.eye(int(terms["sex"].isna().sum())),
        np.array([[_FADING_SD**2]]),
    )

    ages, estimates, dispersion = groups["age"].to_numpy(), np.r_[np.zeros(len(terms)), _FADING], 1.0
    for _ in range(_ROUNDS):  # The fading is not linear, so each round takes its slope at the last one's estimates.
        fading, sums = estimates[-1], membership @ estimates[:-1]
        slope = sums * (fade(ages, fading + 0.002) - fade(ages, fading - 0.002)) / 0.004
        design = np.column_stack([membership * fade(ages, fading)[:, None], slope])
        offset = slope * (_FADING - fading)
        shifted = groups.assign(expected=groups["expected"] * np.exp(offset))
        estimates, covariance = _regress(shifted, design, prior, dispersion)
        predicted = _with_own_lines(shifted, design @ estimates) / groups["expected"].to_numpy()
        estimates[-1] = np.clip(_FADING + estimates[-1], 0, 2 * _FADING)
        dispersion = _dispersion(cells, predicted[grouped.ngroup().to_numpy()])
    at_own_level = groups.assign(expected=_with_own_lines(groups, np.zeros(len(groups))))
    return Ratings(classes, sexes, terms, at_own_level, membership, dispersion, estimates, covariance, prior)


def _terms(groups: pd.DataFrame, sexes: Sequence[str], classes: MemberClasses) -> tuple[pd.DataFrame, Floats]:
    rows, columns = list[tuple[str, str, str | None]](), list[Any]([np.empty((len(groups), 0))])
    for sex in sexes:
        for band in range(len(classes.band_floors)):
            rows.append((PENSION, classes.bands_in_words(band, band), sex))
            columns.append(((groups["sex"] == sex) & (groups["band"] == band)).to_numpy())
    for number, factor in enumerate(classes.factors):
        labels = np.array([profile[number] for profile in classes.profiles])[groups["profile"]]
        levels = [level for level in classes.levels(number) if level != BLANK]
        marks = labels[:, None] == np.array(levels, dtype=str)
        weights = groups["expected"].to_numpy() @ marks
        rows += [(factor, level, None) for level in levels]
        columns.append(np.where((labels == BLANK)[:, None], weights / max(weights.sum(), 1e-300), marks))
    return pd.DataFrame(rows, columns=["factor", "level", "sex"]), np.column_stack(columns).astype(float)


def _size_prior(groups: pd.DataFrame, sexes: Sequence[str], classes: MemberClasses) -> Floats:
    """The bands' prior covariance: a line in the log pension that the sexes partly share, and small departures."""
    if not classes.band_floors:
        return np.empty((0, 0))
    logs, known = np.log(classes.typical_pensions), groups[groups["band"] != NO_BAND]
    weights = np.bincount(known["band"], known["expected"], len(logs)) + 1e-9
    scores = logs - np.average(logs, weights=weights)
    scores = np.clip(scores / np.sqrt(np.average(scores**2, weights=weights)), -3, 3)
    between_sexes = _SIZE_SD**2 + _SIZE_BY_SEX_SD**2 * np.eye(len(sexes))
    return np.kron(between_sexes, np.outer(scores, scores)) + _BAND_SD**2 * np.eye(len(sexes) * len(logs))


def _own_lines(groups: pd.DataFrame) -> Floats:
    """The columns that leave each sex's level and slope in age free."""
    sexes, decades = pd.get_dummies(groups["sex"]).to_numpy(dtype=float), (groups["age"].to_numpy() - 80) / 10
    return np.column_stack([sexes, sexes * decades[:, None]])


def _with_own_lines(groups: pd.DataFrame, effects: Floats) -> Floats:
    """The expected deaths with these effects, once each sex's level and slope are fitted to them."""
    rated, lines = groups["expected"].to_numpy() * np.exp(effects), _own_lines(groups)
    return np.asarray(
        rated
        * np.exp(lines @ _poisson(groups["actual"].to_numpy(), rated, lines, np.eye(lines.shape[1]) / _FREE_SD)[0])
    )


def _regress(groups: pd.DataFrame, design: Floats, prior: Floats, dispersion: float) -> tuple[Floats, Floats]:
    """Estimate the design's coefficients beside each sex's own line, and their covariance.

    A blank cell gets a free level too and rates nobody, since records are often less complete for the dead.
    """
    lines, count = np.column_stack([_own_lines(groups), groups.filter(like=_UNKNOWN)]).astype(float), design.shape[1]
    roots = block_diag(np.linalg.inv(np.linalg.cholesky(prior)), np.eye(lines.shape[1]) / _FREE_SD)
    actual, expected = (groups[name].to_numpy() / dispersion for name in ("actual", "expected"))
    estimates, covariance = _poisson(actual, expected, np.column_stack([design, lines]), roots)
    return estimates[:count], covariance[:count, :count]


def _poisson(actual: Floats, expected: Floats, design: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Poisson regression under a normal prior whose precision is `roots.T @ roots`.

    The prior enters as observations of very many deaths, exactly as expected, whose likelihood is then normal.
    """
    from statsmodels.genmod.families import Poisson  # slow to import
    from statsmodels.genmod.generalized_linear_model import GLM

    prior_deaths = np.full(len(roots), _PRIOR_DEATHS)
    rows = np.vstack([design, roots / np.sqrt(_PRIOR_DEATHS)])
    model = GLM(np.r_[actual, prior_deaths], rows, Poisson(), exposure=np.r_[expected, prior_deaths], hasconst=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It takes a perfect fit for separation, which the prior rules out.
        fit = model.fit(tol=1e-7)
    return np.array(fit.params), np.array(fit.cov_params())


def _dispersion(cells: pd.DataFrame, ratios: Floats) -> float:
    """The variance of deaths over their mean, which further policies of one life raise above 1."""
    fitted = cells["expected"].to_numpy() * ratios
    # Each year's own level is taken out, since a pandemic's year says nothing about the classes.
    years = pd.factorize(cells["year"])[0]
    fitted *= (np.bincount(years, cells["deaths"]) / np.bincount(years, fitted))[years]
    # Large cells get no more weight than cells of one expected death, or a slight misfit there would swamp the rest.
    weights = 1 / np.maximum(fitted, 1)
    return max(float(weights @ (cells["deaths"].to_numpy() - fitted) ** 2 / max(float(weights @ fitted), 1e-9)), 1.0)
