"""Select the cells that a fit can use, and regularise those with few or no deaths."""

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.support.arrays import Bools, Floats, Ints
from mortality.support.spans import format_spans

FEWEST_YEARS = 10
FEWEST_AGES = 3
_FEWEST_CELLS = 3
_LEAST_SIGNAL_TO_NOISE = 5
_LARGEST_REPAIR = 0.1


def require_years(experience: Experience) -> None:
    years = experience.observed_years
    if 2 < len(years) < FEWEST_YEARS and (step := np.diff(years).min()) > 1:
        raise InputError(
            f"{experience.label} has data only every {step} years or less often ({years[0]}, {years[1]}, ... "
            f"{years[-1]}), and the models need single calendar years. Supply yearly figures, such as HMD's 1x1 files."
        )
    if len(years) < FEWEST_YEARS:
        raise InputError(
            f"{experience.label} has too few years of data: {len(years)} ({format_spans(years)}), and a "
            f"trend needs at least {FEWEST_YEARS}. Supply more years, widen --years, or give a --reference."
        )


def require_trend_years(fitted: Ints, span: tuple[int, int]) -> Ints:
    """Return the fitted years within the span, or raise if they are too few for a trend."""
    years = fitted[(fitted >= span[0]) & (fitted <= span[1])]
    if len(years) < FEWEST_YEARS:
        raise NotApplicable(
            f"--trend-years leaves {len(years)} of the fitted years {fitted[0]}-{fitted[-1]}, and a trend needs "
            f"{FEWEST_YEARS}. Widen it."
        )
    return years


def usable(experience: Experience) -> tuple[Experience, list[str]]:
    """Drop the outer ages and the years that are too empty to fit, and say what is missing."""
    data = experience.select()
    require_years(data)
    notes = []
    cells_by_age = np.isfinite(data.rates).sum(axis=1)
    full_ages = data.ages[cells_by_age >= _FEWEST_CELLS]
    if len(full_ages) < FEWEST_AGES:
        raise InputError(f"{data.label} has data for fewer than {FEWEST_AGES} ages. Widen --ages.")
    if holes := set(range(full_ages[0], full_ages[-1])) - set(full_ages.tolist()):
        raise InputError(
            f"{data.label} has almost no data at ages {format_spans(holes)}. "
            "Supply them, or choose --ages on one side of the gap."
        )
    if dropped := set(data.ages.tolist()) - set(full_ages.tolist()):
        notes.append(f"Ages {format_spans(dropped)} have data in under {_FEWEST_CELLS} years and are left out.")
        data = data.select(ages=(full_ages[0], full_ages[-1]))

    cells_by_year = np.isfinite(data.rates).sum(axis=0)
    if len(sparse := data.years[(cells_by_year > 0) & (cells_by_year < _FEWEST_CELLS)]):
        notes.append(f"Years {format_spans(sparse)} have data at under {_FEWEST_CELLS} ages and are left out.")
        data = data.select(exclude_years=sparse)
        require_years(data)

    known = np.isfinite(data.rates)
    in_use = known.any(axis=0)
    if np.mean((data.rates > 0).sum(axis=1) >= _FEWEST_CELLS) < 0.5:
        raise InputError(
            f"{data.label} has too few deaths to fit: most ages have deaths in under {_FEWEST_CELLS} years. "
            "Check the file, choose --ages where deaths occur, or take the trend from a --reference."
        )
    if len(without_deaths := data.years[in_use & ~(data.rates > 0).any(axis=0)]):
        raise InputError(
            f"{data.label} has no deaths at all in {format_spans(without_deaths)}. If those years are missing "
            "from the data, leave them out with --exclude-years."
        )
    if not in_use.all():
        notes.append(f"Years {format_spans(data.years[~in_use])} are missing or excluded, and are not fitted.")
    if missing := int((~known[:, in_use]).sum()):
        notes.append(f"{missing} cells have no data or no exposure and carry no weight in the fit.")
    return data, notes


def years_in_use(experience: Experience) -> Bools:
    return np.isin(experience.years, experience.observed_years)


def known_counts(experience: Experience) -> tuple[Floats, Floats]:
    """Return deaths and exposures with zero in the unknown cells, so that those cells carry no weight."""
    if experience.deaths is None or experience.exposures is None:
        raise InputError(f"{experience.label} has rates alone, and this needs deaths and exposures.")
    known = np.isfinite(experience.rates)
    return np.where(known, experience.deaths, 0.0), np.where(known, experience.exposures, 0.0)


def counts_in_use(experience: Experience) -> list[Floats]:
    """Return `known_counts` without the years that have no data."""
    return [grid[:, years_in_use(experience)] for grid in known_counts(experience)]


def has_few_deaths(deaths: Floats, axis: int) -> Bools:
    """Flag the ages (axis -1) or years (axis -2) with so few deaths that a slope may have no finite estimate."""
    return np.asarray(np.count_nonzero(deaths, axis=axis, keepdims=True) < _FEWEST_CELLS)


def regularise_sparse_years(deaths: Floats, exposures: Floats) -> Floats:
    """Spread half a death over each year that has almost no deaths, in proportion to exposure."""
    return np.asarray(deaths + has_few_deaths(deaths, -2) * 0.5 * exposures / exposures.sum(axis=0))


def sparse_ages(deaths: Floats) -> Bools:
    """Flag the ages that average under two deaths a year, or have deaths in almost no year."""
    return np.asarray((deaths.mean(axis=-1, keepdims=True) < 2) | has_few_deaths(deaths, -1))


def needs_regularising(deaths: Floats, exposures: Floats) -> bool:
    """Whether some age has almost no deaths, or few deaths and no exposure in most years."""
    mostly_empty = np.mean(exposures > 0, axis=-1, keepdims=True) < 0.5
    return bool(has_few_deaths(deaths, -1).any() or (sparse_ages(deaths) & mostly_empty).any())


def margins(deaths: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """Return each age's crude rate over all years, and each year's actual over expected deaths at those rates."""
    by_age = (deaths.sum(axis=-1, keepdims=True) + 0.5) / exposures.sum(axis=-1, keepdims=True)
    return by_age, (deaths.sum(axis=-2, keepdims=True) + 0.5) / (exposures * by_age).sum(axis=-2, keepdims=True)


def has_weak_trend(deaths: Floats, exposures: Floats) -> bool:
    """Whether the period effect is small beside the largest singular value that Poisson noise alone would give."""
    signal = float(deaths.sum(axis=0) @ np.log(margins(deaths, exposures)[1][0]) ** 2)
    return bool(signal < _LEAST_SIGNAL_TO_NOISE * np.sqrt(deaths.shape).sum() ** 2)


def regularise_sparse_ages(deaths: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """Add half a death to each cell of a sparse age, with the exposure that keeps it on the common trend."""
    by_age, by_year = margins(deaths, exposures)
    # Empty cells get it too, or an age observed in only a few years would have extreme rates in the others.
    extra = 0.5 * sparse_ages(deaths)
    return deaths + extra, exposures + extra / (by_age * by_year)


def positive_rates(rates: Floats, exposures: Floats | None) -> Floats:
    """Replace each zero rate by that of half a death, or by half the age's lowest positive rate, to allow logs."""
    if not (rates == 0).any():
        return rates
    if exposures is not None:
        # With under one person-year of exposure, half a death would be an absurd rate.
        return np.where(rates == 0, 0.5 / np.maximum(exposures, 1.0), rates)
    positive = np.where(rates > 0, rates, np.inf)
    lowest = positive.min(axis=-1, keepdims=True)
    lowest = np.where(np.isfinite(lowest), lowest, positive.min(axis=(-2, -1), keepdims=True))
    return np.where(rates == 0, lowest / 2, rates)


def zero_repair_notes(experience: Experience, *, matched: bool = False) -> list[str]:
    """Describe the replaced zero rates. Raise if they overstate mortality, unless the index is `matched` to deaths."""
    zeros = int((experience.rates == 0).sum())
    if not zeros:
        return []
    observed = np.nanmean(experience.rates, axis=1)
    repaired = np.nanmean(positive_rates(experience.rates, experience.exposures), axis=1)
    survivors = stationary_survivors(observed)
    overstatement = (survivors @ repaired) / (survivors @ observed) - 1
    if overstatement > _LARGEST_REPAIR and not matched:
        raise InputError(
            f"{experience.label} has {zeros} cells with no deaths: replacing them to take logarithms would overstate "
            f"mortality by {overstatement:.0%}. Fit deaths and exposures by Poisson likelihood, or narrow --ages."
        )
    replacement = "half a death" if experience.has_counts else "half the lowest positive rate at that age"
    return [f"{zeros} cells with no deaths were given {replacement}, to take logarithms."]


def stationary_survivors(rates: Floats, axis: int = 0) -> Floats:
    """Return the survival probability to the middle of each age, which is a stationary population's exposure."""
    return np.asarray(np.exp(rates / 2 - np.cumsum(rates, axis=axis)))
