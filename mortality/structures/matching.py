"""Lee and Carter's (1992) second stage: move each year's index until it gives that year's deaths."""

from collections.abc import Callable

import numpy as np

from mortality.support.arrays import Bools, Floats

_SEARCH_WIDTH = 20.0  # the index may move until some age's log rate has changed by this much


def match_deaths(a: Floats, b: Floats, k: Floats, deaths: Floats, exposures: Floats) -> tuple[Floats, Bools]:
    """Return the matched index (sets x years), and a mask of the years whose deaths no index gives.

    Log expected deaths are convex in k, so when b has both signs there are two roots or none.
    This takes the root nearest the given k, else the k that comes closest.
    """
    sets, years = k.shape
    slopes = np.repeat(b, years, axis=0)
    start = k.ravel()
    shares = exposures.T * np.exp(a[:, None, :] + b[:, None, :] * k[:, :, None])
    shares = (shares / np.maximum(deaths.sum(axis=1), 0.5)[:, :, None]).reshape(sets * years, -1)
    width = _SEARCH_WIDTH / np.abs(slopes).max(axis=1)

    move = np.zeros_like(start)
    first_gap, _ = _gap(shares, slopes, move)
    for _ in range(8):
        gap, gradient = _gap(shares, slopes, move)
        if np.abs(gap).max() < 1e-12:
            break
        move = np.clip(move - gap / np.where(gradient == 0, 1e-300, gradient), -width, width)
    # A sign change on the other side of the start, within the same distance, is a nearer root.
    mirrored, _ = _gap(shares, slopes, -move)
    unsolved = (np.abs(gap) > 1e-10) | ((mirrored * first_gap < 0) & (np.abs(first_gap) > 1e-10))

    unmatched = np.zeros(len(start), dtype=bool)
    if unsolved.any():
        move[unsolved], unmatched[unsolved] = _search(shares[unsolved], slopes[unsolved], width[unsolved])
    return (start + move).reshape(k.shape), unmatched.reshape(k.shape)


def _gap(shares: Floats, slopes: Floats, move: Floats) -> tuple[Floats, Floats]:
    """Return the log of expected over observed deaths after moving the index, and its derivative."""
    moved = shares * np.exp(slopes * move[:, None])
    total = moved.sum(axis=1)
    return np.log(total), (moved * slopes).sum(axis=1) / total


def _search(shares: Floats, slopes: Floats, width: Floats) -> tuple[Floats, Bools]:
    """Bisect on both sides of the minimum. Return the nearest root or the closest value, and where no root exists."""

    def gap(move: Floats) -> Floats:
        return _gap(shares, slopes, move)[0]

    lowest = _bisect(lambda move: _gap(shares, slopes, move)[1], -width, width)
    roots = np.stack([_bisect(gap, lowest, -width), _bisect(gap, lowest, width)])
    errors = np.abs(np.stack([gap(roots[0]), gap(roots[1])]))
    unmatched = errors.min(axis=0) > 1e-8
    preference = np.where(unmatched, errors, np.where(errors > 1e-8, np.inf, np.abs(roots)))
    return np.take_along_axis(roots, preference.argmin(axis=0)[None], axis=0)[0], unmatched


def _bisect(function: Callable[[Floats], Floats], below: Floats, above: Floats) -> Floats:
    for _ in range(48):
        middle = (below + above) / 2
        negative = function(middle) < 0
        below, above = np.where(negative, middle, below), np.where(negative, above, middle)
    return (below + above) / 2
