"""Functional models: smooth curves as a mean plus principal components, with more weight on recent years.

The curves are one population's log rates (Hyndman and Ullah 2007, weighted as in Shang, Booth and Hyndman 2011), or
the two sexes' mean and this sex's gap to it (the product-ratio method of Hyndman, Booth and Yasmeen 2013).
"""

from dataclasses import dataclass, replace

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Fit, Parameters, Structure
from mortality.structures.factors import FactorParameters, for_sets, on_every_year
from mortality.structures.group import on_shared_cells, other_sex
from mortality.structures.pseudo_counts import with_counts
from mortality.structures.smoothed.curves import Curves, smooth_curves
from mortality.support.arrays import Floats

COMPONENTS = 6
RATIO = "r"  # starts the name of each index of the gap between the sexes
_YEARLY_DISCOUNT = 0.05
_YEARS_PER_COMPONENT = 4


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """Weighted principal components. `patterns` is components x ages, each with a mean square of one."""

    prefix: str
    patterns: Floats
    weights: Floats

    @classmethod
    def of(cls, prefix: str, curves: Floats, weights: Floats) -> "PrincipalComponents":
        left, singular_values, _ = np.linalg.svd((curves - (curves @ weights)[:, None]) * weights, full_matrices=False)
        count = min(COMPONENTS, len(weights) // _YEARS_PER_COMPONENT, int((singular_values > 1e-9).sum()))
        patterns = left[:, :count].T * np.sqrt(len(curves))
        return cls(prefix, patterns * np.where(patterns.sum(axis=1, keepdims=True) < 0, -1, 1), weights)

    def split(self, curves: Floats) -> tuple[Floats, Floats]:
        """Decompose a batch of curves into their weighted means and their scores."""
        means = curves @ self.weights
        return means, self.patterns @ (curves - means[:, :, None]) / curves.shape[1]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionalFit(Fit):
    """A functional fit, whose refits keep the age patterns. `other` holds the other sex's curves, if they are used."""

    point: FactorParameters
    curves: Curves
    other: Floats | None
    parts: tuple[PrincipalComponents, ...]
    curve_residuals: Floats  # years x ages: each curve less its principal components

    @property
    def index_names(self) -> tuple[str, ...]:
        return tuple(f"{part.prefix}{number + 1}" for part in self.parts for number in range(len(part.patterns)))

    @property
    def charted_indexes(self) -> tuple[str, ...]:
        """The leading scores, since the later ones are mostly noise."""
        return tuple(name for name in self.index_names if name in ("s1", "s2", RATIO + "1"))

    def age_parameters(self) -> dict[str, Floats]:
        names = (f"b_{name}" for name in self.index_names)
        return {"a": self.point.a[0]} | dict(zip(names, self.point.loadings[0], strict=True))

    def refit(self, observations: Floats) -> FactorParameters:
        curves = self.curves.with_deaths(observations[:, :, cells.years_in_use(self.experience)])
        return _parameters(self.experience, self.parts, _product_and_ratio(curves, self.other))

    def with_own_noise(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        assert isinstance(parameters, FactorParameters)
        sets = len(parameters.a)
        weights, data = self.parts[0].weights, self.experience
        if data.provisional_errors:  # Their curves are smooth by construction.
            weights = weights * ~np.isin(data.observed_years, data.provisional_years)
            weights = weights / weights.sum()
        drawn = rng.choice(self.curve_residuals, sets, p=weights) * rng.choice([-1, 1], (sets, 1))
        return replace(parameters, a=parameters.a + drawn)


def fit_functional(experience: Experience, assumptions: Assumptions) -> FunctionalFit:
    data, notes = cells.usable(with_counts(experience))
    return _fit(data, None, notes)


def fit_product_ratio(experience: Experience, assumptions: Assumptions) -> FunctionalFit:
    if (other := other_sex(experience)) is None:
        raise NotApplicable(
            f"This model ties females and males together, so it cannot project {experience.label} alone. "
            "Supply both sexes, or use functional."
        )
    (data, other), notes = on_shared_cells(with_counts(experience), with_counts(other))
    return _fit(data, smooth_curves(other).log_rates, notes)


def _fit(data: Experience, other: Floats | None, notes: list[str]) -> FunctionalFit:
    curves, years = smooth_curves(data), data.observed_years
    weights = (1 - _YEARLY_DISCOUNT) ** (years[-1] - years)
    curve_sets = _product_and_ratio(curves.log_rates, other)
    weights /= weights.sum()
    parts = tuple(PrincipalComponents.of(*each, weights) for each in zip(("s", RATIO), curve_sets, strict=False))
    if not len(parts[0].patterns):
        raise NotApplicable(f"{data.label} has the same rates in every year, so there is no trend.")
    point = _parameters(data, parts, [each[None] for each in curve_sets])
    curve_residuals = curves.log_rates.T - point.a - point.indexes[0][:, cells.years_in_use(data)].T @ point.loadings[0]
    count, splines = point.indexes.shape[1], curves.basis.shape[1]
    return FunctionalFit(
        experience=data,
        method="splines, weighted svd",
        point=point,
        parameter_count=splines + count * (splines + len(years) - 2),
        variance_explained=float(1 - curve_residuals.var(axis=0).sum() / curves.log_rates.var(axis=1).sum()),
        notes=tuple(notes),
        curves=curves,
        other=other,
        parts=parts,
        curve_residuals=curve_residuals,
    )


def _product_and_ratio(curves: Floats, other: Floats | None) -> list[Floats]:
    """Return the sexes' mean log rates and this sex's gap to them, or just the curves if there is no other sex."""
    return [curves] if other is None else [(curves + other) / 2, (curves - other) / 2]


def _parameters(data: Experience, parts: tuple[PrincipalComponents, ...], curve_sets: list[Floats]) -> FactorParameters:
    means, scores = zip(*(part.split(each) for part, each in zip(parts, curve_sets, strict=True)), strict=True)
    indexes = on_every_year(np.concatenate(scores, axis=1), cells.years_in_use(data))
    patterns = np.vstack([part.patterns for part in parts])
    return FactorParameters(indexes, np.sum(means, axis=0), for_sets(patterns, len(indexes)))


FUNCTIONAL = Structure("functional", fit_functional, default_ages=(0, 99), usually_adjusted=True)
PRODUCT_RATIO = Structure(
    "product-ratio", fit_product_ratio, default_ages=(0, 99), usually_adjusted=True, links="sexes"
)
