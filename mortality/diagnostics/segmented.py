"""The continuous piecewise-linear trend with a given number of changes, by weighted least squares.

Muggeo's (2003) iteration finds a local optimum, so Börger and Schupp (2015) start it 1,000 times at random.
Here a deterministic search first moves one or two changes at a time to their best whole years, from
several starts, and Muggeo's step then places them between the years.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mortality.arrays import Floats

_Knots = tuple[float, ...]
_POLISHED = 2  # whole-year optima that are refined between the years


def hinges(years: Floats, changes: _Knots) -> Floats:
    """The design matrix: level and slope at the last year, then one column per change of slope."""
    before = np.maximum(np.array(changes) - years[:, None], 0)
    return np.column_stack([np.ones_like(years), years - years[-1], before])


@dataclass(frozen=True, eq=False)
class Curve:
    """`level` and `slope` hold at the last year; `sizes` are the changes of slope, in time order."""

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


class CurveSearch:
    """Best curves for one series. Changes stay `spacing` years from each other and from both ends."""

    def __init__(self, years: Floats, values: Floats, sd: Floats, spacing: int) -> None:
        self._years, self._sd, self._spacing = years, sd, spacing
        self._values = values / sd
        self._grid = np.arange(years[0] + spacing, years[-1] - spacing + 1)
        design = hinges(years, tuple(self._grid)) / sd[:, None]
        self._line = np.linalg.qr(design[:, :2])[0]
        self._columns = design[:, 2:] - self._line @ (self._line.T @ design[:, 2:])
        self._gram = self._columns.T @ self._columns
        self._target = self._values - self._line @ (self._line.T @ self._values)
        self._too_close = np.abs(self._grid - self._grid[:, None]) < spacing
        self._whole_year_best: list[tuple[int, ...]] = [()]
        self._curves = {0: self.curve(())}
        self._additions: dict[tuple[tuple[int, ...], int], tuple[float, tuple[int, ...]]] = {}

    @property
    def most_changes(self) -> int:
        """As many as always leave room to move one, with three observations for each."""
        return min(max((len(self._grid) - 1) // (2 * self._spacing - 1), 0), len(self._years) // 3 - 1)

    def curve(self, changes: _Knots) -> Curve:
        design = hinges(self._years, changes)
        coefficients = np.linalg.lstsq(design / self._sd[:, None], self._values)[0]
        fitted = design @ coefficients
        return Curve(changes, coefficients, fitted, float(np.sum((self._values - fitted / self._sd) ** 2)))

    def best(self, count: int) -> Curve:
        for size in range(len(self._whole_year_best), count + 1):
            starts = [self._add(self._whole_year_best[size - 1], 1)[1]]
            if size > 2:
                starts.append(self._add(self._whole_year_best[size - 2], 2)[1])
                starts.append(tuple(np.linspace(0, len(self._grid) - 1, size + 2)[1:-1].round().astype(int).tolist()))
            optima = sorted({self._descend(start) for start in starts if len(start) == size})
            self._whole_year_best.append(optima[0][1])
            polished = [self._polish(tuple(self._grid[list(knots)].tolist())) for _, knots in optima[:_POLISHED]]
            self._curves[size] = min(polished, key=lambda curve: curve.rss)
        return self._curves[count]

    def _add(self, kept: tuple[int, ...], extra: int) -> tuple[float, tuple[int, ...]]:
        """The best one or two whole years to add to `kept`, with the resulting sum of squares."""
        if (kept, extra) not in self._additions:
            basis = np.linalg.qr(self._columns[:, list(kept)])[0]
            residual = self._target - basis @ (basis.T @ self._target)
            along = basis.T @ self._columns
            squares = self._gram.diagonal() - (along**2).sum(axis=0)
            free = np.flatnonzero(~self._too_close[list(kept)].any(axis=0) & (squares > 1e-9 * self._gram.diagonal()))
            norms = np.sqrt(squares[free])
            pulls = (residual @ self._columns)[free] / norms
            gain, added = -np.inf, []
            if extra == 1 and len(free):
                gain, added = float((pulls**2).max()), [free[np.argmax(pulls**2)]]
            elif len(free):
                cosines = self._gram[free][:, free] - along[:, free].T @ along[:, free]
                cosines /= np.outer(norms, norms)
                sines = 1 - cosines**2
                sines[self._too_close[free][:, free] | (sines < 1e-10)] = np.inf
                gains = np.where(np.isinf(sines), -np.inf, (pulls - cosines * pulls[:, None]) ** 2 / sines)
                gains += pulls[:, None] ** 2
                gain, added = float(gains.max()), list(free[list(np.unravel_index(gains.argmax(), gains.shape))])
            knots = tuple(sorted((*kept, *map(int, added)))) if np.isfinite(gain) else kept
            self._additions[kept, extra] = float(residual @ residual) - gain, knots
        return self._additions[kept, extra]

    def _descend(self, knots: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        rss = np.inf
        while True:
            for moved in (1, 2):
                options = [self._add(kept, moved) for kept in combinations(knots, max(len(knots) - moved, 0))]
                if moved <= len(knots) and min(options)[0] < rss * (1 - 1e-10) - 1e-300:
                    rss, knots = min(options)
                    break
            else:
                return rss, knots

    def _polish(self, changes: _Knots) -> Curve:
        best = self.curve(changes)
        for _ in range(30):
            previous = best.rss
            for position in range(len(changes)):
                best = min(best, self._relocate(best.changes, position), key=lambda curve: curve.rss)
            best = self._muggeo_step(best)
            if best.rss >= previous * (1 - 1e-9):
                break
        return best

    def _relocate(self, changes: _Knots, position: int) -> Curve:
        """Move one change to its best time. Between two years, a hinge is a blend of those years' hinges."""
        others = changes[:position] + changes[position + 1 :]
        basis = np.linalg.qr(hinges(self._years, others) / self._sd[:, None])[0]
        columns = self._columns - basis @ (basis.T @ self._columns)
        pulls, squares = self._values @ columns, (columns**2).sum(axis=0)
        cross = (columns[:, :-1] * columns[:, 1:]).sum(axis=0)
        left, right = pulls[:-1] * squares[1:] - pulls[1:] * cross, pulls[1:] * squares[:-1] - pulls[:-1] * cross
        share = np.divide(right, left + right, out=np.zeros_like(right), where=left * right > 0)
        blend = (1 - share) ** 2 * squares[:-1] + 2 * share * (1 - share) * cross + share**2 * squares[1:]
        times = np.r_[self._grid, self._grid[:-1] + share]
        pulls, squares = np.r_[pulls, (1 - share) * pulls[:-1] + share * pulls[1:]], np.r_[squares, blend]
        allowed = (np.abs(times[:, None] - np.array(others)) >= self._spacing).all(axis=1)
        allowed &= squares > 1e-12 * squares.max()
        if not allowed.any():
            return self.curve(changes)
        time = times[allowed][np.argmax(pulls[allowed] ** 2 / squares[allowed])]
        return self.curve(tuple(sorted((*others, float(time)))))

    def _muggeo_step(self, curve: Curve) -> Curve:
        """Move all changes that lie between years at once. On a whole year the fit has no derivative."""
        changes = np.array(curve.changes)
        loose = changes % 1 != 0
        design = np.hstack([hinges(self._years, curve.changes), self._years[:, None] < changes[loose]])
        solution = np.linalg.lstsq(design / self._sd[:, None], self._values)[0]
        sizes, shifts = solution[2 : 2 + len(changes)][loose], solution[2 + len(changes) :]
        step = np.zeros(len(changes))
        step[loose] = np.divide(shifts, sizes, out=np.zeros_like(shifts), where=sizes != 0)
        for share in (1.0, 0.5, 0.25):
            moved = changes + share * step
            if np.diff(np.r_[self._years[0], moved, self._years[-1]]).min() >= self._spacing:
                trial = self.curve(tuple(moved.tolist()))
                if trial.rss < curve.rss:
                    return trial
        return curve
