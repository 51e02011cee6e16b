"""Charts of series: a fit's parameters, an index with its breaks and outliers, and a projection's fan."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality.display.canvas import axes, finish, literal, log_scale, panels
from mortality.support.arrays import Floats, Ints
from mortality.support.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def parameter_panels(parameters: Mapping[str, "pd.Series[float]"], label: str, ax: "Axes | None") -> "Axes":
    """Draw each parameter in a panel of its own, against what its series is labelled by. Return the first panel."""
    count = len(parameters)
    places = panels(ax, count, 3 if count < 10 else 5, (3.2, 2.8 if count > 1 else 4.2))
    for place, (name, values) in zip(places, parameters.items(), strict=True):
        place.plot(values.index, values, ".-", markersize=2, linewidth=1.2)
        title = name.replace("pace", "improvement rate")  # The ensemble's stored names cannot change.
        finish(place, title if count > 1 else f"{label}: {title}", str(values.index.name))
    if ax is None and count > 1:
        places[0].figure.suptitle(literal(label))
    return places[0]


def index_chart(
    index: "pd.Series[float]",
    title: str,
    ax: "Axes | None",
    *,
    breaks: Iterable[float] = (),
    break_words: str = "Break after",
    outliers: Mapping[int, str] | None = None,
    curves: Mapping[str, "pd.Series[float]"] | None = None,
) -> "Axes":
    """Draw an index with a line at each break, a ring and its type at each outlier, and further `curves`."""
    ax, years = axes(ax), range(index.index[0], index.index[-1] + 1)
    ax.plot(years, index.reindex(years), ".-", color="0.2", markersize=4, linewidth=1, label="Index")
    for name, curve in (curves or {}).items():
        ax.plot(curve.index, curve, color="C1", label=name)
    for year in breaks:
        ax.axvline(year, color="C2", linestyle="--", linewidth=1, label=f"{break_words} {year:.5g}")
    if outliers:
        ax.plot(list(outliers), index.loc[list(outliers)], "o", color="C3", fillstyle="none", ms=9, label="Outlier")
        for year, kind in outliers.items():
            ax.annotate(kind, (year, index.loc[year]), (5, 6), textcoords="offset points", color="C3", size="small")
    return finish(ax, title, "Year")


def lines_by_year(lines: pd.DataFrame, title: str, y: str, ax: "Axes | None") -> "Axes":
    """Draw each column against the years of the index."""
    ax = axes(ax)
    for name, column in lines.items():
        ax.plot(column.index, column, label=literal(name))
    return finish(ax, title, "Year", y)


def fan(years: Ints, paths: Floats, ax: "Axes | None") -> "Axes":
    """Draw the median of paths x years, within its 80% and 95% intervals."""
    ax = axes(ax)
    lo95, lo80, median, hi80, hi95 = np.quantile(paths, [0.025, 0.1, 0.5, 0.9, 0.975], axis=0)
    ax.plot(years, median, ".-" if len(years) == 1 else "-", color="C0", label="Median")
    ax.fill_between(years, lo80, hi80, color="C0", alpha=0.35, linewidth=0, label="80% interval")
    ax.fill_between(years, lo95, hi95, color="C0", alpha=0.15, linewidth=0, label="95% interval")
    return ax


def after_observed(observed: "pd.Series[float]", title: str, y: str, ax: "Axes", *, log: bool = False) -> "Axes":
    """Complete a fan with the observed figures that lead up to it."""
    if len(shown := observed[observed > 0]):
        zeros = int((observed == 0).sum())  # A log scale hides them, which makes a small fund's rates look high.
        label = f"Observed, less {counted(zeros, 'year')} without deaths" if zeros else "Observed"
        ax.plot(shown.index, shown, ".", color="0.2", markersize=4, label=label)
    if log:
        log_scale(ax)
    return finish(ax, title, "Year", y)
