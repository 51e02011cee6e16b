"""Charts of figures by age and year. Each grid is a frame with a row for each age and a column for each year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality.display.canvas import axes, finish, literal, log_scale
from mortality.errors import NotApplicable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEATH_RATE = "Central death rate"
_LINES, _SMOOTHING = 6, 5
_OLDEST_LINE = 95  # An older age has so few deaths that its line is mostly noise.


def rate_lines(rates: pd.DataFrame, title: str, x: str, ax: "Axes | None") -> "Axes":
    """Draw each column on a log scale, with a gap where a rate is zero or missing."""
    ax = axes(ax)
    for name, column in rates.where(rates > 0).items():
        ax.plot(column.index, column, ".-", markersize=2, linewidth=1.2, label=literal(name))
    log_scale(ax)
    return finish(ax, title, x, DEATH_RATE)


def rates_by_age(grid: pd.DataFrame, label: str, ax: "Axes | None") -> "Axes":
    """Draw the rates of a few years, from the first to the last, against age."""
    return rate_lines(_some_columns(grid), f"{label}: death rates by age", "Age", ax)


def rates_by_year(grid: pd.DataFrame, label: str, ax: "Axes | None") -> "Axes":
    """Draw the rates of a few ages, from the youngest to the oldest, against time."""
    grid = grid if grid.index[0] > _OLDEST_LINE else grid.loc[:_OLDEST_LINE]
    return rate_lines(_some_columns(grid.T).add_prefix("Age "), f"{label}: death rates by year", "Year", ax)


def observed_improvements(grid: pd.DataFrame, label: str, ax: "Axes | None") -> "Axes":
    """Map the annual fall in the rates, averaged over neighbouring cells since one cell's is mostly noise."""
    changes = grid.where(grid > 0).apply(np.log).diff(axis=1)
    smooth = changes
    for _ in ("ages", "years"):
        smooth = smooth.rolling(_SMOOTHING, center=True, min_periods=1).mean().T
    title = f"{label}: improvement rates, averaged over {_SMOOTHING} ages and years"
    return improvement_map(-smooth.where(changes.notna()).apply(np.expm1), title, ax)


def improvement_map(improvements: pd.DataFrame, title: str, ax: "Axes | None") -> "Axes":
    """Map annual improvement rates. Red is rising mortality, as it is excess deaths in a map of residuals."""
    return heat_map(100 * improvements, title, "Fall in mortality, % a year", ax, "RdBu")


def heat_map(grid: pd.DataFrame, title: str, unit: str, ax: "Axes | None", colours: str = "RdBu_r") -> "Axes":
    """Map a grid in colours that are centred on zero. A cell without a figure is grey."""
    values = np.ma.masked_invalid(grid.to_numpy(dtype=float))
    if not values.count():
        raise NotApplicable(f"There is nothing to draw for {title!r}: it needs figures in two consecutive years.")
    limit = float(np.quantile(np.abs(values.compressed()), 0.99)) or 1.0  # so that one wild cell does not pale the rest
    ax = axes(ax)
    ax.set_facecolor("0.75")
    ages, years = grid.index.to_numpy(), grid.columns.to_numpy()
    extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
    image = ax.imshow(
        values, colours, vmin=-limit, vmax=limit, extent=extent, origin="lower", aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=unit, extend="both")
    finish(ax, title, "Year", "Age").grid(visible=False)
    return ax


def _some_columns(grid: pd.DataFrame) -> pd.DataFrame:
    known = grid.dropna(axis=1, how="all")
    return known.iloc[:, np.unique(np.linspace(0, known.shape[1] - 1, _LINES).round().astype(int))]
