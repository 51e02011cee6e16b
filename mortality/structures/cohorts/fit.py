"""log m(x, t) = a(x) + the sum of b_i(x) k_i(t) + b_0(x) g(t - x), fitted: what all cohort structures share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mortality.structures.base import Fit, Parameters
from mortality.structures.cohorts.grid import Grid
from mortality.structures.cohorts.process import CohortProcess
from mortality.structures.cohorts.solver import Solution, term
from mortality.structures.factors import FactorParameters, for_sets, on_every_year
from mortality.support.arrays import Floats, Ints

YEARS_AHEAD = 220  # the longest horizon, with room for excluded last years


@dataclass(frozen=True, eq=False)
class CohortParameters(FactorParameters):
    cohort_loading: Floats  # sets x ages
    cohorts: Floats  # sets x cohorts, up to the one that has the first age `YEARS_AHEAD` years past the data

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        born = self.cohorts.shape[1] - 1 + np.minimum(ahead - YEARS_AHEAD - rows, 0)
        return super().predictor(rows, indexes, ahead) + self.cohort_loading[:, rows] * self.cohorts[:, born]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each term's parameters lie in the solver's vector: a, then b if it is free, each k, and g."""

    grid: Grid
    has_a: bool
    loadings: Floats | None  # indexes x ages, or None for one index whose b is estimated
    cohort_loading: Floats

    @cached_property
    def seen(self) -> Ints:
        return np.unique(self.grid.cohorts)

    @cached_property
    def places(self) -> dict[str, Ints]:
        """The positions of a, b, k (indexes x years in use) and g."""
        ages, years = len(self.grid.data.ages), int(self.grid.years_in_use.sum())
        indexes = 1 if self.loadings is None else len(self.loadings)
        sizes = [ages * self.has_a, ages * (self.loadings is None), indexes * years, len(self.seen)]
        a, b, k, g = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return {"a": a, "b": b, "k": k.reshape(indexes, years), "g": g}

    @property
    def width(self) -> int:
        return int(self.places["g"][-1]) + 1

    def by_age(self, name: str) -> csr_array:
        return term(self.places[name][self.grid.rows], self.width)

    def by_year(self, index: int, multipliers: Floats | float = 1.0) -> csr_array:
        positions = (np.cumsum(self.grid.years_in_use) - 1)[self.grid.columns]
        return term(self.places["k"][index, positions], self.width, multipliers)

    def by_cohort(self) -> csr_array:
        positions = self.places["g"][np.searchsorted(self.seen, self.grid.cohorts)]
        return term(positions, self.width, self.cohort_loading[self.grid.rows])

    def cohort_process(self, vector: Floats, *, reverts: bool, drift_error: bool) -> CohortProcess:
        cohorts = self.grid.last_column + len(self.grid.data.ages) + YEARS_AHEAD
        return CohortProcess.of(self.seen, vector[self.places["g"]], cohorts, reverts=reverts, drift_error=drift_error)

    def parameters(self, vectors: Floats, process: CohortProcess) -> CohortParameters:
        """From sets x the solver's parameters."""
        sets, places = len(vectors), self.places
        return CohortParameters(
            on_every_year(vectors[:, places["k"]], self.grid.years_in_use),
            vectors[:, places["a"]] if self.has_a else np.zeros((sets, len(self.cohort_loading))),
            vectors[:, None, places["b"]] if self.loadings is None else for_sets(self.loadings, sets),
            for_sets(self.cohort_loading, sets),
            process.central(vectors[:, places["g"]]),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortFit(Fit):
    """Residuals, and so the deviance and the likelihood, cover the weighted cells alone."""

    point: CohortParameters
    layout: Layout
    solution: Solution
    cohort_process: CohortProcess
    is_regularised: bool

    @classmethod
    def of(
        cls, layout: Layout, solution: Solution, process: CohortProcess, regularised: bool, notes: list[str]
    ) -> "CohortFit":
        if regularised:
            notes = [*notes, "Some ages or years have almost no deaths: half a death was added to each thin cell."]
        return cls(
            experience=layout.grid.data,
            method="poisson",
            point=layout.parameters(solution.parameters[None], process),
            parameter_count=layout.width - len(solution.design.constraints),
            converged=solution.converged,
            notes=tuple(notes),
            layout=layout,
            solution=solution,
            cohort_process=process,
            is_regularised=regularised,
        )

    @property
    def index_names(self) -> tuple[str, ...]:
        count = self.point.indexes.shape[1]
        return ("k",) if count == 1 else tuple(f"k{number}" for number in range(1, count + 1))

    @property
    def index_units(self) -> tuple[float, ...]:
        return tuple(np.mean(self.point.loadings[0] ** 2, axis=1) ** -0.5)

    @property
    def cohort_effects(self) -> "pd.Series[float]":
        """g by year of birth, for the cohorts that carry weight."""
        born = pd.Index(self.layout.grid.first_born + self.layout.seen, name="cohort")
        return pd.Series(self.point.cohorts[0, self.layout.seen], index=born, name="g")

    def cohort_parameters(self) -> dict[str, "pd.Series[float]"]:
        return {"g": self.cohort_effects}

    def index_loadings(self) -> Floats:
        return self.point.loadings[0, :]

    def age_parameters(self) -> dict[str, Floats]:
        values = {"a": self.point.a[0], "b": self.point.loadings[0, 0]}
        return {name: value for name, value in values.items() if len(self.layout.places[name])}

    def past_predictor(self, parameters: Parameters, columns: Ints) -> Floats:
        rows = np.arange(len(self.experience.ages))[:, None]
        ahead = columns[None] - self.layout.grid.last_column
        return parameters.predictor(rows, parameters.indexes[:, :, None, columns], ahead)

    @cached_property
    def residuals(self) -> Floats:
        return np.where(self.layout.grid.weighted, super().residuals, np.nan)

    def refit(self, observations: Floats) -> CohortParameters:
        vectors = self.solution.refit(*self.layout.grid.flat_counts(observations, regularise=self.is_regularised))
        return self.layout.parameters(vectors.T, self.cohort_process)

    def with_own_noise(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        assert isinstance(parameters, CohortParameters)
        return replace(parameters, cohorts=self.cohort_process.with_noise(parameters.cohorts, rng))
