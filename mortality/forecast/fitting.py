"""Fits one population's structures, once for each window of years that its models need."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from mortality.data.experience import Experience
from mortality.errors import InputError, MortalityError, NotApplicable
from mortality.forecast.linked_data import aligned_companions
from mortality.forecast.provisional import respread, weighted_by_accuracy
from mortality.forecast.shocks import Shock, shock_spans, without_shocks
from mortality.models import MODERN, Component, Window
from mortality.processes.history import History, known_years
from mortality.settings.assumptions import Assumptions
from mortality.structures import pseudo_counts
from mortality.structures.base import Fit, SharedFits, Structure
from mortality.structures.cells import require_trend_years
from mortality.support.spans import OPEN_END, parse_span, parse_spans

SHOCK_ADJUSTED, RAW = "-calm", "-raw"  # stored in the labels of fits, so they cannot change


@dataclass(frozen=True, eq=False)
class WindowFit:
    """A structure's fit to one window of years, after the `shocks` were taken out of its data.

    `whole_history` has its indexes in every fitted year, and `history` those of --trend-years, if that is given.
    """

    structure: str
    suffix: str
    fit: Fit
    whole_history: History
    history: History
    notes: tuple[str, ...]
    shocks: tuple[Shock, ...] = ()

    @property
    def label(self) -> str:
        return self.structure + self.suffix

    @cached_property
    def shocks_left_in(self) -> tuple[Shock, ...]:
        """The shocks that a search finds in the fitted data."""
        searching = self.history.assumptions.model_copy(update={"shock_years": None})
        return prepared(self.fit.experience, searching, adjust=True)[1]


def select_data(
    experience: Experience, assumptions: Assumptions, window: Window = MODERN, ages: tuple[int, int] = (0, OPEN_END)
) -> Experience:
    """The data of these ages, in those of the window's years that --years and --exclude-years allow."""
    first, last = parse_span(assumptions.years) if assumptions.years else (0, OPEN_END)
    excluded = parse_spans(assumptions.exclude_years) if assumptions.exclude_years else []
    data = experience.alone().select(years=(first, last), ages=ages, exclude_years=excluded)
    start = window.first_year(data.country, int(data.observed_years[-1]), first or None)
    return experience.select(years=(start, last), ages=ages, exclude_years=excluded)


def prepared(data: Experience, assumptions: Assumptions, adjust: bool) -> tuple[Experience, tuple[Shock, ...]]:
    """The data as it is fitted, and with `adjust` the shocks that were taken out of it.

    Rates alone get pseudo-counts, except under the papers' SVD.
    """
    weighted = pseudo_counts.with_counts(data)
    weighted, shocks = without_shocks(weighted, assumptions) if adjust else (weighted, ())
    weighted = weighted_by_accuracy(weighted)
    return replace(data, rates=weighted.rates) if assumptions.fit == "svd" and not data.has_counts else weighted, shocks


@dataclass(frozen=True, eq=False)
class Fitter:
    """Makes and keeps the fits of one population, so that its models share them."""

    experience: Experience
    assumptions: Assumptions
    shared: SharedFits = field(default_factory=dict, repr=False, kw_only=True)
    _by_window: dict[tuple[str, Window, bool], WindowFit] = field(default_factory=dict, init=False, repr=False)
    _fits: dict[tuple[str, int, bool], WindowFit | MortalityError] = field(default_factory=dict, init=False, repr=False)

    @property
    def fits(self) -> list[WindowFit]:
        """The fits made so far."""
        return [each for each in self._fits.values() if isinstance(each, WindowFit)]

    def fit_of(self, component: Component) -> WindowFit:
        """The fit of the component's structure to its window."""
        key = (component.structure.identity, component.window, component.takes_out_shocks(self.assumptions))
        if key not in self._by_window:
            self._by_window[key] = self._shared_fit(component)
        return self._by_window[key]

    def _shared_fit(self, component: Component) -> WindowFit:
        """Windows that come to the same years and shocks share one fit, or one error."""
        structure = component.structure
        data, notes = self._select(structure, component.window)
        adjust = self._has_shocks_to_remove(component, data)
        key = (structure.identity, int(data.years[0]), adjust)
        if key not in self._fits:
            try:
                self._fits[key] = self._fit(structure, self._suffix(component, data, adjust), data, notes, adjust)
            except MortalityError as error:
                self._fits[key] = error
        if isinstance(outcome := self._fits[key], MortalityError):
            raise outcome
        return outcome

    def data_for(self, component: Component) -> Experience:
        """The data that the component's structure is fitted to."""
        data = self._select(component.structure, component.window)[0]
        return self._prepared(component.structure, data, self._has_shocks_to_remove(component, data))[0]

    def _suffix(self, component: Component, data: Experience, adjust: bool) -> str:
        """What tells this fit's label from those of the structure's other fits."""
        structure, window = component.structure, component.window
        is_modern = window == MODERN or data.years[0] == self._select(structure, MODERN)[0].years[0]
        suffix = "" if is_modern else window.suffix
        suffix += RAW * (not component.adjusts_shocks) if structure.usually_adjusted else SHOCK_ADJUSTED * adjust
        while any(each.label == structure.name + suffix for each in self.fits):
            suffix += "-other"
        return suffix

    def _has_shocks_to_remove(self, component: Component, data: Experience) -> bool:
        return component.takes_out_shocks(self.assumptions) and bool(shock_spans(data, self.assumptions))

    def _prepared(self, structure: Structure, data: Experience, adjust: bool) -> tuple[Experience, tuple[Shock, ...]]:
        """As `prepared`, with the companions that a linked structure needs."""
        ready, shocks = prepared(data, self.assumptions, adjust)
        if structure.links:
            companions = aligned_companions(
                data, structure.links, self.assumptions, lambda each: prepared(each, self.assumptions, adjust)[0]
            )
            ready = replace(ready, companions=companions)
        return ready, shocks

    def _select(self, structure: Structure, window: Window) -> tuple[Experience, list[str]]:
        """The ages and years to fit, and a note if the ages differ from those asked for."""
        ages, notes = structure.default_ages, []
        if self.assumptions.ages:
            ages = parse_span(self.assumptions.ages)
            if ages[0] < structure.youngest_age:
                ages = (structure.default_ages[0], ages[1])
                notes.append(f"This structure does not suit young ages, so it is fitted from age {ages[0]}.")
        if ages[0] > min(ages[1], self.experience.ages[-1]) or ages[1] < self.experience.ages[0]:
            reason = f"{self.experience.label} has no ages from {ages[0]} up to {ages[1]} to fit. Change --ages."
            raise NotApplicable(reason) if structure.default_ages[0] else InputError(reason)
        return select_data(self.experience, self.assumptions, window, ages), notes

    def _fit(self, structure: Structure, suffix: str, data: Experience, notes: list[str], adjust: bool) -> WindowFit:
        data, shocks = self._prepared(structure, data, adjust)
        notes += [pseudo_counts.NOTE] * data.has_pseudo_counts
        sharing = structure.fit_sharing
        fit = sharing(data, self.assumptions, self.shared) if sharing else structure.fit(data, self.assumptions)
        # A linked structure is fitted to the other sex too, whose own fit must have the same data.
        if fit.converged and fit.experience.provisional_errors and not structure.links:
            fit = structure.fit(respread(data, fit.experience, fit.fitted_rates), self.assumptions)
        if not fit.converged:
            raise InputError(
                f"The {structure.name} fit to {data.label} did not converge: the deaths are too few or too "
                "erratic. Narrow --ages to where deaths are common, use --fit svd, or give a --reference."
            )
        whole = self._history(structure, fit, shocks, 0, OPEN_END)
        span = self.assumptions.trend_years
        chosen = self._history(structure, fit, shocks, *parse_span(span)) if span else whole
        history = whole if len(chosen.years) == len(whole.years) else chosen
        return WindowFit(structure.name, suffix, fit, whole, history, (*notes, *fit.notes), shocks)

    def _history(self, structure: Structure, fit: Fit, shocks: tuple[Shock, ...], first: int, last: int) -> History:
        indexes = fit.indexes
        known = require_trend_years(known_years(indexes), (first, last))
        unsettled = tuple(int(year) for each in shocks for year in each.unsettled_years)
        indexes = indexes.loc[known[0] : known[-1]]
        return History(indexes, structure.name, fit.index_units, self.assumptions, fit, unsettled)
