"""Checks on an index, and its conversion to consecutive years with NaN in the gaps."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from mortality.errors import InputError, NotApplicable
from mortality.support.arrays import Floats, Ints


def annual(index: "pd.Series[float]", fewest_years: int) -> tuple[Ints, Floats]:
    """The years and values from the first to the last known year. Raises if the index cannot be analysed."""
    if not isinstance(index, pd.Series) or not pd.api.types.is_integer_dtype(index.index):
        raise InputError("Give the index as a pandas Series labelled by year, such as fit.indexes['k'].")
    labels, numbers = index.index.to_numpy(dtype=np.int64), index.to_numpy(dtype=float, na_value=np.nan)
    if not index.index.is_unique or np.isinf(numbers).any():
        raise InputError("The index has a repeated year or an infinite value. Give one finite value a year.")
    known = np.isfinite(numbers)
    if known.sum() < fewest_years:
        raise NotApplicable(f"The index has {known.sum()} years, and this needs at least {fewest_years}.")
    labels, numbers = labels[known], numbers[known]
    years = np.arange(labels.min(), labels.max() + 1)
    values = np.full(len(years), np.nan)
    values[labels - years[0]] = numbers
    return years, values


def require_noise(values: Floats) -> None:
    """Refuse an exact straight line: every statistic divides by the noise, which would be rounding error."""
    times = np.flatnonzero(np.isfinite(values))
    slopes = np.diff(values[times]) / np.diff(times)
    if np.median(np.abs(slopes - np.median(slopes))) <= 1e-9 * np.abs(values[times]).max():
        raise NotApplicable("The index is constant or an exact straight line, so there is no noise to test.")


def require_choice(name: str, value: object, literal: Any) -> None:
    """Refuse an option's value unless the `Literal` type lists it."""
    if value not in get_args(literal):
        raise InputError(f"`{name}` is {value!r}; choose from {', '.join(get_args(literal))}.")


def bridge_gaps(values: Floats) -> Floats:
    """Fill gaps by straight lines, in a batch of series (last axis: years) that share their gaps."""
    known = np.isfinite(values.reshape(-1, values.shape[-1])[0])
    if known.all():
        return values
    times, gaps = np.flatnonzero(known), np.flatnonzero(~known)
    following = np.searchsorted(times, gaps)
    before, after = times[following - 1], times[following]
    share = (gaps - before) / (after - before)
    filled = values.copy()
    filled[..., gaps] = (1 - share) * values[..., before] + share * values[..., after]
    return filled
