"""The continuous piecewise-linear trend with a given number of changes, by weighted least squares.

Muggeo's (2003) iteration finds a local optimum, so Börger and Schupp (2015) start it 1,000 times at random.
Here a deterministic search first moves one or two changes at a time to their best whole years, from
several starts, and Muggeo's step then places them between the years.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from mortality.diagnostics.least_squares import least_squares
from mortality.support.arrays import Bools, Floats

_Knots = tuple[float, ...]
_Places = tuple[int, ...]  # positions among the whole years that can hold a change
_REFINED = 2  # whole-year optima that are refined between the years


def hinges(years: Floats, changes: _Knots) -> Floats:
    """The design matrix: level and slope at the last year, then one column per change of slope."""
    design: Floats = np.maximum(np.array([0.0, 0.0, *changes]) - years[:, None], 0)
    design[:, 0], design[:, 1] = 1, years - years[-1]
    return design


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted trend. `level` and `slope` hold at the last year; `sizes` are the changes of slope, in time order."""

    changes: _Knots
    coefficients: Floats
    fitted: Floats
    rss: float

    @property
    def level(self) -> float:
        return float(self.coefficients[0])

    @property
    def slope(self) -> float:
        return float(self.coefficients[1])

    @property
    def sizes(self) -> Floats:
        return self.coefficients[2:]


@dataclass(frozen=True, eq=False)
class _PartialFit:
    """The residuals of the series, and of each whole year's hinge, after regression on a set of changes."""

    rss: float
    products: Floats  # each hinge's product with the residuals
    squares: Floats  # each hinge's own sum of squares
    basis: Floats  # turns the changes' hinges into an orthonormal basis
    series: Floats  # the series in that basis
    explained: Floats  # changes x hinges: each whole year's hinge in that basis

    def without_each(self) -> tuple[Floats, Floats, Floats, Floats]:
        """`rss`, `products` and `squares` with each change dropped in turn, and what it explained of each hinge."""
        alone = (self.basis / np.sqrt((self.basis**2).sum(axis=0))).T
        series, hinges = alone @ self.series, alone @ self.explained
        return self.rss + series**2, self.products + series[:, None] * hinges, self.squares + hinges**2, hinges


class CurveSearch:
    """The search for one series' best curves. Changes stay `spacing` years from each other and from both ends."""

    def __init__(self, years: Floats, values: Floats, sd: Floats, spacing: int) -> None:
        self._years, self._sd, self._spacing = years, sd, spacing
        self._values = values / sd
        self._grid = np.arange(years[0] + spacing, years[-1] - spacing + 1)
        # The search needs only the cross-products of the series and the hinges, each less its straight line.
        design = hinges(years, tuple(self._grid)) / sd[:, None]
        line = np.linalg.qr(design[:, :2])[0]
        columns, series = (each - line @ (line.T @ each) for each in (design[:, 2:], self._values))
        self._gram, self._products, self._rss = columns.T @ columns, series @ columns, float(series @ series)
        self._negligible = 1e-9 * self._gram.diagonal() + 1e-300
        self._too_close = np.abs(self._grid - self._grid[:, None]) < spacing
        self._whole_year_best: list[_Places] = [()]
        self._curves = {0: self.curve(())}
        self._pairs: dict[_Places, tuple[float, _Places]] = {}

    @property
    def most_changes(self) -> int:
        """The most changes that always leave room to move one, with three observations for each."""
        return min(max((len(self._grid) - 1) // (2 * self._spacing - 1), 0), len(self._years) // 3 - 1)

    def curve(self, changes: _Knots) -> Curve:
        """The least-squares curve with changes at these times."""
        design = hinges(self._years, changes)
        coefficients = least_squares(design / self._sd[:, None], self._values)
        fitted = design @ coefficients
        return Curve(changes, coefficients, fitted, float(np.sum((self._values - fitted / self._sd) ** 2)))

    def best(self, count: int) -> Curve:
        """The best curve with this many changes. Each count's search starts from those of fewer changes."""
        for size in range(len(self._whole_year_best), count + 1):
            starts = [self._add_one(self._whole_year_best[size - 1])]
            if size > 2:
                starts.append(self._add_two(self._whole_year_best[size - 2])[1])
                starts.append(tuple(np.linspace(0, len(self._grid) - 1, size + 2)[1:-1].round().astype(int).tolist()))
            found = {places: rss for rss, places in (self._descend(each) for each in set(starts) if len(each) == size)}
            optima = sorted(sorted(found), key=found.__getitem__)[:_REFINED]
            self._whole_year_best.append(optima[0])
            refined = [self._refine(tuple(self._grid[list(places)].tolist())) for places in optima]
            self._curves[size] = min(refined, key=lambda curve: curve.rss)
        return self._curves[count]

    def _partial_fit(self, places: _Places | Floats) -> _PartialFit:
        """Regress on changes at these `places`. Between two years, a hinge interpolates those years' hinges."""
        squares = self._gram.diagonal()
        if not len(places):
            return _PartialFit(self._rss, self._products, squares, np.eye(0), np.empty(0), np.empty((0, len(squares))))
        blend = np.maximum(1 - np.abs(np.subtract.outer(places, self._grid - self._grid[0])), 0)
        overlaps = self._gram.take(places, axis=0) if isinstance(places, tuple) else blend @ self._gram
        # The ridge is for changes inside one long gap, which the data cannot tell apart.
        own = overlaps @ blend.T + np.diag(1e-4 * blend @ self._negligible)
        basis = lapack.dtrtri(lapack.dpotrf(own, lower=True)[0], lower=True)[0]
        explained, series = basis @ overlaps, basis @ (blend @ self._products)
        rss, products = self._rss - float(series @ series), self._products - series @ explained
        return _PartialFit(rss, products, squares - (explained**2).sum(axis=0), basis, series, explained)

    def _gains(self, products: Floats, squares: Floats, too_close: Bools) -> Floats:
        """The fall in the sum of squares from a change in each whole year, or -1 where none can be."""
        return np.where(
            too_close | (squares <= self._negligible), -1.0, products**2 / np.maximum(squares, self._negligible)
        )

    def _add_one(self, kept: _Places) -> _Places:
        """The places once the best whole year is added to `kept`."""
        partial = self._partial_fit(kept)
        gains = self._gains(partial.products, partial.squares, np.logical_or.reduce(self._too_close[list(kept)]))
        return tuple(sorted((*kept, int(gains.argmax()))))

    def _move_one(self, places: _Places) -> tuple[float, _Places]:
        """The sum of squares, and the places, after the best move of one change to a whole year."""
        rss, products, squares, _ = self._partial_fit(places).without_each()
        near = self._too_close[list(places)]
        totals = rss[:, None] - self._gains(products, squares, near.sum(axis=0) > near)
        moved, to = divmod(int(totals.argmin()), len(self._grid))
        return float(totals[moved, to]), tuple(sorted((*places[:moved], *places[moved + 1 :], to)))

    def _add_two(self, kept: _Places) -> tuple[float, _Places]:
        """The sum of squares, and the places, once the best two whole years are added to `kept`."""
        if kept not in self._pairs:
            self._pairs[kept] = self._best_pair(kept)
        return self._pairs[kept]

    def _best_pair(self, kept: _Places) -> tuple[float, _Places]:
        """Score every pair of added years at once. The second hinge counts by its part orthogonal to the first."""
        partial = self._partial_fit(kept)
        free = np.flatnonzero(~self._too_close[list(kept)].any(axis=0) & (partial.squares > self._negligible))
        if not len(free):
            return np.inf, kept
        scales = partial.squares[free] ** -0.5
        products, explained = partial.products[free] * scales, partial.explained[:, free] * scales
        # In place, as the search spends most of its time on these matrices.
        cosines = self._gram.take(free, axis=0).take(free, axis=1)
        cosines *= scales
        cosines *= scales[:, None]
        cosines -= explained.T.copy() @ explained
        gains = cosines * products[:, None]
        gains -= products
        gains *= gains
        sines = np.subtract(1, np.square(cosines, out=cosines), out=cosines)
        years = free.astype(np.int16)
        excluded = (np.abs(years - years[:, None]) < self._spacing) | (sines < 1e-10)
        np.putmask(sines, excluded, -1.0)
        gains /= sines
        rows, partners = np.arange(len(free)), gains.argmax(axis=1)
        totals = np.where(excluded[rows, partners], -np.inf, gains[rows, partners] + products**2)
        first = int(totals.argmax())
        if totals[first] == -np.inf:
            return np.inf, kept
        return partial.rss - float(totals[first]), tuple(sorted((*kept, int(free[first]), int(free[partners[first]]))))

    def _move_two(self, places: _Places) -> tuple[float, _Places]:
        if len(places) < 2:
            return np.inf, places
        return min(self._add_two(kept) for kept in combinations(places, len(places) - 2))

    def _descend(self, places: _Places) -> tuple[float, _Places]:
        """Move one change at a time, or else two, until no move lowers the sum of squares."""
        rss = np.inf
        while True:
            for move in (self._move_one, self._move_two):
                trial, moved = move(places)
                if trial < rss and moved != places:
                    rss, places = trial, moved
                    break
                rss = min(rss, trial)
            else:
                return rss, places

    def _refine(self, changes: _Knots) -> Curve:
        """Move changes from whole years to their best times between the years."""
        best = self.curve(changes)
        for _ in range(60):
            previous, relocated = best.rss, self.curve(self._relocate(best.changes))
            if relocated.rss >= previous * (1 - 1e-10):
                break
            best = self._muggeo_step(relocated)
        return best

    def _relocate(self, changes: _Knots) -> _Knots:
        """Move the one change that gains most to its best time, on a whole year or between two."""
        partial = self._partial_fit(np.array(changes) - self._grid[0])
        rss, products, squares, freed = partial.without_each()
        cross = self._gram.diagonal(1) - (partial.explained[:, :-1] * partial.explained[:, 1:]).sum(axis=0)
        cross = cross + freed[:, :-1] * freed[:, 1:]
        earlier = products[:, :-1] * squares[:, 1:] - products[:, 1:] * cross
        later = products[:, 1:] * squares[:, :-1] - products[:, :-1] * cross
        share = np.divide(later, earlier + later, out=np.zeros_like(later), where=earlier * later > 0)
        blended = (1 - share) ** 2 * squares[:, :-1] + 2 * share * (1 - share) * cross + share**2 * squares[:, 1:]
        times = np.hstack([np.broadcast_to(self._grid, products.shape), self._grid[:-1] + share])
        products = np.hstack([products, (1 - share) * products[:, :-1] + share * products[:, 1:]])
        squares, negligible = np.hstack([squares, blended]), np.concatenate([self._negligible, self._negligible[1:]])
        near = np.abs(times - np.array(changes)[:, None, None]) < self._spacing
        near[np.diag_indices(len(changes))] = False
        excluded = near.any(axis=0) | (squares <= negligible)
        totals = np.where(excluded, np.inf, rss[:, None] - products**2 / np.maximum(squares, negligible))
        moved, to = divmod(int(totals.argmin()), totals.shape[1])
        if excluded[moved, to]:
            return changes
        return tuple(sorted((*changes[:moved], *changes[moved + 1 :], float(times[moved, to]))))

    def _muggeo_step(self, curve: Curve) -> Curve:
        """Take Muggeo's (2003) step for the changes between years. On a whole year the fit has no derivative."""
        changes = np.array(curve.changes)
        between_years = changes % 1 != 0
        design = np.hstack([hinges(self._years, curve.changes), self._years[:, None] < changes[between_years]])
        solution = least_squares(design / self._sd[:, None], self._values)
        sizes, shifts = solution[2 : 2 + len(changes)][between_years], solution[2 + len(changes) :]
        step = np.zeros(len(changes))
        step[between_years] = np.divide(shifts, sizes, out=np.zeros_like(shifts), where=sizes != 0)
        for share in (1.0, 0.5, 0.25):
            moved = changes + share * step
            if np.diff(moved, prepend=self._years[0], append=self._years[-1]).min() >= self._spacing:
                trial = self.curve(tuple(moved.tolist()))
                if trial.rss < curve.rss:
                    return trial
        return curve
