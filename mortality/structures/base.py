"""The base classes of a structure's parameters and fit, as the bootstrap, the projection and the report use them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from mortality.data.experience import Experience
from mortality.display.canvas import draw
from mortality.display.rates import heat_map
from mortality.display.series import parameter_panels
from mortality.display.summary import as_html
from mortality.settings.assumptions import Assumptions
from mortality.settings.usage import REFITS, Use
from mortality.support.arrays import Floats, Ints
from mortality.support.digest import digest
from mortality.support.spans import format_spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These bounds lie far outside any real death rate. They keep heavy-tailed paths finite.
LOWEST_PREDICTOR, HIGHEST_PREDICTOR = -25.0, 3.0


@dataclass(frozen=True, eq=False)
class Parameters(ABC):
    """A batch of parameter sets: the first axis of every field runs over the sets."""

    indexes: Floats  # sets x indexes x years, NaN in years without data

    @abstractmethod
    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        """Return the linear predictor (rates on the link scale) of each parameter set.

        `rows` are positions among the fitted ages and `ahead` counts years past the data (0 inside it).
        `indexes` is sets x indexes x the shape of `ahead`, which broadcasts with `rows`.
        """

    def take(self, sets: Ints) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[sets] for field in fields(self)})

    def centred_on(self, point: Self) -> Self:
        """Recentre the sets on the point estimate, since biased refits of sparse data would move the median."""
        count, centred = len(self.indexes), {}
        for field in fields(self):
            values, centre = getattr(self, field.name), getattr(point, field.name)
            if values.dtype.kind == "f":
                centred[field.name] = centre + (values - values.mean(axis=0)) * np.sqrt(count / (count - 1))
        return replace(self, **centred)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([getattr(batch, name) for batch in batches]) for name in names})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(ABC):
    """A structure fitted to one population. `notes` records every repair.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> fit = mortality.fit_lee_carter(males)
        >>> fit.converged, fit.residuals.shape
        (True, (101, 73))
    """

    experience: Experience
    method: str
    point: Parameters
    parameter_count: int
    converged: bool = True
    variance_explained: float | None = None
    notes: tuple[str, ...] = ()

    @property
    @abstractmethod
    def index_names(self) -> tuple[str, ...]:
        """Name the period indexes, starting with the one for the level of mortality."""

    @abstractmethod
    def refit(self, observations: Floats) -> Parameters:
        """Fit each of a batch of resampled grids: deaths where there are counts, else rates."""

    def with_own_noise(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        """Add to each set one draw of the noise outside the period indexes, such as future cohort effects."""
        return parameters

    def link(self, rates: Floats) -> Floats:
        return np.log(rates)

    def inverse_link(self, predictor: Floats) -> Floats:
        bounded = np.clip(predictor, LOWEST_PREDICTOR, HIGHEST_PREDICTOR)
        return np.exp(bounded, out=bounded)

    @property
    def is_resampled(self) -> bool:
        """Whether the bootstrap may refit this fit."""
        return True

    @property
    def charted_indexes(self) -> tuple[str, ...]:
        return self.index_names

    def index_loadings(self) -> Floats | None:
        """Return the age loadings (indexes x ages), or None unless the indexes are estimated from these deaths."""
        return None

    @cached_property
    def poisson_variances(self) -> Floats:
        """The variance of each index estimate due to Poisson noise (indexes x years), or zero where unknown."""
        variances, loadings = np.zeros_like(self.point.indexes[0]), self.index_loadings()
        if loadings is not None and self.experience.exposures is not None and self.method != "svd":
            expected = np.nan_to_num(self.experience.exposures * self.fitted_rates)
            inverse = np.linalg.pinv(np.einsum("ia,ja,at->tij", loadings, loadings, expected))
            variances = inverse.diagonal(axis1=1, axis2=2).T
        return np.asarray(variances)

    def age_parameters(self) -> dict[str, Floats]:
        return {}

    def cohort_parameters(self) -> dict[str, "pd.Series[float]"]:
        return {}

    @property
    def index_units(self) -> tuple[float, ...]:
        """The change in each index that moves log rates by about 1, which makes populations comparable."""
        return (1.0,) * len(self.index_names)

    @property
    def first_year(self) -> int:
        """The first year of data that the fit depends on."""
        return int(self.experience.years[0])

    @property
    def indexes(self) -> pd.DataFrame:
        """The period indexes, with a row for each year and NaN in the years without data."""
        years = pd.Index(self.experience.years, name="year")
        return pd.DataFrame(self.point.indexes[0].T, index=years, columns=list(self.index_names))

    def past_predictor(self, parameters: Parameters, columns: Ints) -> Floats:
        """Return the fitted linear predictor in the years at `columns`: sets x ages x years."""
        rows = np.arange(len(self.experience.ages))[:, None]
        indexes = parameters.indexes[:, :, None, columns]
        return parameters.predictor(rows, indexes, np.zeros((1, len(columns)), dtype=np.int64))

    @cached_property
    def fitted_rates(self) -> Floats:
        """The fitted central death rates: ages x years."""
        every_year = np.arange(len(self.experience.years))
        return self.inverse_link(self.past_predictor(self.point, every_year)[0, :, :])

    @property
    def provisional_years(self) -> Ints:
        """The years behind the fit that are estimated from weekly deaths."""
        return self.experience.provisional_years

    @cached_property
    def residuals(self) -> Floats:
        """The residuals (ages x years): deviance residuals where there are counts, else differences of log rates.

        A provisional year has none, since its single ages were not observed.
        """
        data = self.experience
        if data.deaths is None or data.exposures is None or data.has_pseudo_counts:
            return np.log(np.where(data.rates > 0, data.rates, np.nan) / self.fitted_rates)
        is_observed = np.isfinite(data.rates) & ~np.isin(data.years, data.provisional_years)
        expected = np.where(is_observed, data.exposures * self.fitted_rates, np.nan)
        excess = data.deaths - expected
        unit_deviance = 2 * (xlogy(data.deaths, data.deaths / expected) - excess)
        return np.asarray(np.sign(excess) * np.sqrt(np.maximum(unit_deviance, 0)))

    @property
    def deviance(self) -> float | None:
        """The Poisson deviance, or None for rates without counts, as are the likelihood, AIC and BIC."""
        return float(np.nansum(self.residuals**2)) if self.experience.has_real_counts else None

    @property
    def log_likelihood(self) -> float | None:
        """The Poisson log-likelihood at the fitted rates, however they were estimated."""
        if self.experience.deaths is None or self.deviance is None:
            return None
        deaths = self.experience.deaths[np.isfinite(self.residuals)]
        return float(np.sum(xlogy(deaths, deaths) - deaths - gammaln(deaths + 1))) - self.deviance / 2

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion. Lower is better, among fits to the same cells."""
        return self._information_criterion(2.0)

    @property
    def bic(self) -> float | None:
        """The Bayesian information criterion. Lower is better, among fits to the same cells."""
        return self._information_criterion(float(np.log(np.isfinite(self.residuals).sum())))

    def _information_criterion(self, penalty: float) -> float | None:
        likelihood = self.log_likelihood
        return None if likelihood is None else penalty * self.parameter_count - 2 * likelihood

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the parameters as `parameter`, `at` (an age, a year or a year of birth) and `value`.

        Examples:
            >>> fit.to_frame().groupby("parameter").size().to_dict()
            {'a': 101, 'b': 101, 'k': 73}
        """
        series = {
            name: pd.Series(values, index=self.experience.ages) for name, values in self.age_parameters().items()
        } | {name: self.indexes[name].dropna() for name in self.index_names}
        values: pd.Series[float] = pd.concat(series | self.cohort_parameters(), names=["parameter", "at"])
        return values.reset_index(name="value")

    def plot(self, kind: str = "parameters", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the parameters or the residuals, and return the axes, or the first panel's if there are several.

        Args:
            kind: "parameters" for a panel each, one parameter's name like "k", or "residuals" for a heat map by age
                and year, in which a diagonal stripe is a cohort effect that the fit lacks.
            ax: The matplotlib axes to draw on, which several panels divide among them. Default: a new figure.

        Examples:
            >>> ax = fit.plot()
            >>> ax = fit.plot("residuals")
        """
        data, series = self.experience, self._parameter_series()
        unit = "Deviance residual" if data.has_real_counts else "Log of observed over fitted rate"
        residuals = pd.DataFrame(self.residuals, data.ages, data.years)
        charts: dict[str, Callable[[], Axes]] = {
            "parameters": partial(parameter_panels, series, f"{data.label}: fitted parameters", ax),
            "residuals": partial(heat_map, residuals, f"{data.label}: residuals", unit, ax),
        }
        singly = {name: partial(parameter_panels, {name: each}, data.label, ax) for name, each in series.items()}
        return draw(kind, charts | singly)

    def _parameter_series(self) -> dict[str, "pd.Series[float]"]:
        """Return each parameter of `to_frame` by age, year or year of birth, with NaN in its gaps."""
        labels = dict.fromkeys(self.age_parameters(), "Age") | dict.fromkeys(self.index_names, "Year")
        series = {}
        for name, rows in self.to_frame().groupby("parameter", sort=False):
            at = pd.RangeIndex(rows["at"].min(), rows["at"].max() + 1, name=labels.get(str(name), "Year of birth"))
            series[str(name)] = rows.set_index("at")["value"].reindex(at)
        return series

    def in_words(self) -> list[str]:
        """Say what was fitted and how well, in sentences for a summary."""
        data, years = self.experience, format_spans(self.experience.observed_years)
        earlier = f" It also rests on data from {self.first_year}." if self.first_year < data.years[0] else ""
        lines = [f"{data.label}, {years}, ages {data.ages[0]}-{data.ages[-1]}.{earlier}"]
        if len(self.provisional_years):
            lines.append(f"The figures for {format_spans(self.provisional_years)} are provisional.")
        lines.append(f"Method: {self.method}, with {self.parameter_count} parameters.")
        if self.deviance is not None:
            lines.append(f"Deviance {self.deviance:,.1f}, AIC {self.aic:,.1f}, BIC {self.bic:,.1f}.")
        if self.variance_explained is not None:
            lines.append(f"It explains {self.variance_explained:.2%} of the variance.")
        return lines + ["It did NOT converge."] * (not self.converged)

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, {"Fit": self.in_words(), "Notes": self.notes})

    def __repr__(self) -> str:
        data = self.experience
        quality = "" if self.deviance is None else f", deviance {self.deviance:,.1f}"
        if self.variance_explained is not None:
            quality += f", {self.variance_explained:.2%} of variance explained"
        return (
            f"{type(self).__name__}({data.label}, {self.method}, {self.first_year}-{data.years[-1]}, "
            f"ages {data.ages[0]}-{data.ages[-1]}{quality}{'' if self.converged else ', NOT CONVERGED'})"
        )


# Fits that several populations need, by the checksum of the data fitted. They save work and change no figure.
SharedFits = dict[str, Fit]


@dataclass(frozen=True)
class Structure:
    """A named fitting function and its default ages. A request for ages below `youngest_age` keeps the default.

    `usually_adjusted` means that the structure keeps its plain name when its data is shock-adjusted.
    `links` names the other populations that the fit needs, which are aligned and prepared like the population itself.
    `fit_sharing` is a version of `fit` that reads and extends a cache of fits shared between populations.
    `uses` lists the settings that the fit and its refits read.
    """

    name: str
    fit: Callable[[Experience, Assumptions], Fit]
    default_ages: tuple[int, int]
    youngest_age: int = 0
    usually_adjusted: bool = False
    links: Literal["sexes", "group"] | None = None
    fit_sharing: Callable[[Experience, Assumptions, SharedFits], Fit] | None = None
    uses: tuple[Use, ...] = REFITS

    @cached_property
    def identity(self) -> str:
        """A hash that distinguishes structures of the same name, and is the same in every process."""
        return digest(self)
