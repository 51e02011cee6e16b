"""Choose the study period: the months in which the records have all their deaths."""

from datetime import date

import numpy as np

from mortality.errors import InputError
from mortality.reading.members.columns import Columns
from mortality.reading.members.dates import day_number, day_of
from mortality.reading.records.fates import OPEN
from mortality.reading.records.lives import Spells
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Days, Floats
from mortality.support.dates import in_words

# Expected deaths need only their shape: the rise in a log rate with a year of age, and its fall in a calendar year.
_AGEING, _IMPROVEMENT = 0.1, 0.015
_COMPARED_MONTHS, _FEWEST_MONTHS, _LATEST_DEATHS = 60, 6, 100
_SEASONS_SD = 0.07  # of the log deaths in some months against other years', beyond Poisson noise
# In standard deviations. A shortfall must first be beyond doubt; the SOA's Pub-2010 study then cut at about 1.5.
_CLEAR, _SUSPECT, _SUSPECT_MONTHS = 3.0, 1.5, 6
_LOWEST_SELECTION = 0.5  # New annuitants die at over half the later rate, so a lower one means that deaths are missing.


def last_day_of(spells: Spells, census: int) -> int:
    """The day up to which the records are kept, as their exits show or else as their last deaths do.

    An entry or an exit in a later year than every death is only planned.
    """
    deaths, today = np.sort(spells.ends[spells.died]), day_number(date.today())
    if census <= today:
        return max(census, int(deaths[deaths <= census + 31].max(initial=census)))
    # A death long after all the others is a slip, and does not show that the records were kept until then.
    gaps = np.diff(latest := deaths[-_LATEST_DEATHS:])
    is_stray = (gaps > max(366, 30 * np.median(np.r_[gaps, 0]))) & (np.arange(len(gaps)) >= 0.9 * len(gaps))
    last = int(latest[is_stray.argmax() if is_stray.any() else -1])
    events, limit = np.r_[spells.starts, spells.ends], min(day_number(date(day_of(last).year, 12, 31)), today)
    last = int(events[events <= limit].max(initial=last))
    month_end = (np.datetime64(last, "D").astype("M8[M]") + 1).astype("M8[D]").astype(int) - 1
    return int(min(month_end, today)) if np.any(spells.ends >= OPEN) else last


def study_period(table: Columns, spells: Spells, births: Days, last_day: int, options: ReadOptions) -> tuple[int, int]:
    """Return the first and last day. An end that the user gives stands, with a warning if deaths are missing there."""
    name, given = table.cells.name, (options.study_start, options.study_end)
    first, last = int(spells.starts.min()), last_day
    start, end = (
        day_number(date.fromisoformat(day)) if day else own for day, own in zip(given, (first, last), strict=True)
    )
    if not np.any(spells.died & (spells.ends >= start) & (spells.ends <= end)):
        raise InputError(
            f"{name}: has no deaths from {day_of(start)} to {day_of(end)}, and its records run from {day_of(first)} to "
            f"{day_of(last)}. Change --study-start or --study-end."
        )
    start, end = max(start, first), min(end, int(spells.ends.max()))
    firsts, deaths, expected = _by_month(spells, births, start, end)
    early = _early_gap(deaths, expected)
    late = _late_gap(deaths[early:], expected[early:])
    kept = slice(early, len(deaths) - late)
    expected *= deaths[kept].sum() / expected[kept].sum()
    if early:
        found = (
            f"{name}: before {in_words(day_of(firsts[early]))} there are {deaths[:early].sum():,.0f} deaths, where the "
            f"later months suggest {expected[:early].sum():,.0f}. Those who died earlier seem to be missing"
        )
        if options.study_start:
            table.warn(f"{found}, so the mortality is too low. Set --study-start {day_of(firsts[early])}.")
        else:
            start = int(firsts[early])
            table.note(f"{found}, so the study starts then. --study-start sets another day.")
    if late:
        found = (
            f"{name}: from {in_words(day_of(firsts[-late]))} there are {deaths[-late:].sum():,.0f} deaths, where the "
            f"earlier months suggest {expected[-late:].sum():,.0f}. The rest seem not to be reported yet"
        )
        if options.study_end:
            table.warn(f"{found}, so the mortality is too low. Set --study-end {day_of(firsts[-late] - 1)}.")
        else:
            end = int(firsts[-late]) - 1
            table.note(f"{found}, so those months are cut. --study-end sets another day.")
    return start, end


def _by_month(spells: Spells, births: Days, start: int, end: int) -> tuple[Days, Floats, Floats]:
    """Return each month's first day, its deaths, and a multiple of the deaths expected in it."""
    days, weights = np.arange(start, end + 1), np.exp(-_AGEING * (births - births.min()) / 365.25)

    def daily(when: Days, figures: Floats | None) -> Floats:
        return np.bincount(np.clip(when - start + 1, 0, len(days) + 1), figures, len(days) + 2)[:-1].astype(float)

    at_risk = np.cumsum(daily(spells.starts, weights) - daily(spells.ends + 1, weights))[1:]
    expected = np.maximum(at_risk, 0) * np.exp((_AGEING - _IMPROVEMENT) * (days - start) / 365.25)
    firsts = np.unique(days.astype("M8[D]").astype("M8[M]"), return_index=True)[1]
    deaths = daily(spells.ends[spells.died], None)[1:]
    return days[firsts].astype(np.int32), np.add.reduceat(deaths, firsts), np.add.reduceat(expected, firsts)


def _shortfall(
    deaths: float, expected: float, other_deaths: float, other_expected: float
) -> tuple[float, float, float]:
    """Compare some months with others. Return their ratio, their shortfall in standard deviations, and its deviance."""
    if min(expected, other_expected, other_deaths) <= 0:
        return 1.0, 0.0, 0.0
    mean = expected * other_deaths / other_expected
    both, share = deaths + other_deaths, expected / (expected + other_expected)
    deviance = 2 * sum(n * np.log(n / (both * p)) for n, p in ((deaths, share), (other_deaths, 1 - share)) if n)
    if deaths >= mean or deviance <= 0:
        return deaths / mean, 0.0, 0.0
    # The errors of Poisson noise and of the seasons add up in the log ratio.
    seasons = 0.0 if deaths == 0 else (_SEASONS_SD / np.log(deaths / mean)) ** 2
    return deaths / mean, float((1 / deviance + seasons) ** -0.5), float(deviance)


def _early_gap(deaths: Floats, expected: Floats) -> int:
    """The number of first months that lack most of their deaths, as where a file keeps only the recently dead."""
    best, months, last = 0.0, 0, int(np.flatnonzero(deaths)[-1])
    for count in range(1, last + 2 - _FEWEST_MONTHS):
        after = slice(count, min(count + _COMPARED_MONTHS, last + 1))
        ratio, z, deviance = _shortfall(
            deaths[:count].sum(), expected[:count].sum(), deaths[after].sum(), expected[after].sum()
        )
        if ratio < _LOWEST_SELECTION and z > _CLEAR and deviance > best:
            best, months = deviance, count
    return months


def _late_gap(deaths: Floats, expected: Floats) -> int:
    """The number of last months whose deaths are too few, against the same months of earlier years where there are."""

    def worst(cut: int, most: int, threshold: float) -> int:
        found, length = {0: 0.0}, len(deaths) - cut
        for count in range(1, min(most, length - _FEWEST_MONTHS) + 1):
            earlier = np.arange(max(length - count - _COMPARED_MONTHS, 0), length - count)
            if len(earlier) >= 24 and count < 12:
                earlier = earlier[(length - 1 - earlier) % 12 < count]
            own = slice(length - count, length)
            _, z, deviance = _shortfall(
                deaths[own].sum(), expected[own].sum(), deaths[earlier].sum(), expected[earlier].sum()
            )
            found |= {count: deviance} if z > threshold else {}
        return max(found, key=found.__getitem__)

    # A long shortfall may be real, as after a pandemic, unless its months have next to no deaths.
    empty = _early_gap(deaths[::-1], expected[::-1])
    cut = empty or worst(0, 24, _CLEAR)
    while cut and cut < empty + 24 and (more := worst(cut, _SUSPECT_MONTHS, _SUSPECT)):
        cut += more
    return cut
