"""Charts of values: a book's cash flows, and several models' intervals side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from mortality.display.canvas import axes, finish, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cash_flow_bars(flows: pd.DataFrame, title: str, ax: "Axes | None") -> "Axes":
    """Draw each `year`'s `expected` payments, with their `present_value` in front."""
    ax = axes(ax)
    ax.bar(flows["year"], flows["expected"], color="C0", alpha=0.35, label="Expected payments")
    ax.bar(flows["year"], flows["present_value"], 0.5, color="C0", label="Present value")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return finish(ax, title, "Year", "In the book's currency")


def interval_panels(tables: Mapping[str, pd.DataFrame], x: str, marked: str, ax: "Axes | None") -> "Axes":
    """Draw a panel for each table, whose rows are named and hold a median and two limits. Return the first panel.

    The `marked` row stands out. A row without figures keeps its place, so that a missing model is seen to be missing.
    """
    places = panels(ax, len(tables), 2, (5.0, 1.4 + 0.25 * max(map(len, tables.values()))))
    for place, (title, table) in zip(places, tables.items(), strict=True):
        for row, (name, median, lo, hi) in enumerate(table.itertuples(name=None)):
            if pd.isna(median):
                place.text(0.01, row, "no figure", transform=place.get_yaxis_transform(), color="0.4", va="center")
            else:
                place.plot([lo, median, hi], [row] * 3, "o-", markevery=[1], color="C1" if name == marked else "C0")
        place.set_yticks(range(len(table)), list(table.index))
        place.set_ylim(len(table) - 0.5, -0.5)
        finish(place, title, x, whole_x=False)
    return places[0]
