"""The axes that charts are drawn on. matplotlib is slow to import, so only these functions load it."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

from mortality.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (7.5, 4.2)  # inches
_MOST_IN_LEGEND = 12


def draw(kind: str, charts: Mapping[str, Callable[[], "Axes"]]) -> "Axes":
    """Draw the chart of that kind, or refuse it with a list of the kinds that there are."""
    if not isinstance(kind, str) or kind not in charts:
        raise InputError(f"There is no plot of kind {kind!r}. Choose from: {', '.join(charts)}.")
    return charts[kind]()


def axes(ax: "Axes | None", size: tuple[float, float] = _SIZE) -> "Axes":
    """Return the caller's axes, or else those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def panels(ax: "Axes | None", count: int, columns: int, size: tuple[float, float]) -> list["Axes"]:
    """Divide the caller's axes, or a new figure with panels of this size, among several charts."""
    rows = -(-count // columns)
    columns = -(-count // rows)
    whole = axes(ax, (max(size[0] * columns, _SIZE[0]), size[1] * rows))
    if count == 1:
        return [whole]
    figure, place = whole.figure, whole.get_subplotspec()
    if place is None:
        left, bottom, right, top = whole.get_position().extents
        grid = figure.add_gridspec(rows, columns, left=left, bottom=bottom, right=right, top=top)
        cells = [grid[number] for number in range(count)]
    else:
        inner = place.subgridspec(rows, columns)
        cells = [inner[number] for number in range(count)]
    whole.set_visible(False)
    return [figure.add_subplot(cell) for cell in cells]


def finish(ax: "Axes", title: str, x: str, y: str = "", *, whole_x: bool = True) -> "Axes":
    """Give a chart its title, its axes' labels and a legend of what has a label. `whole_x` is for ages and years."""
    from matplotlib.ticker import MaxNLocator

    ax.set_title(literal(title), loc="left", fontsize="medium", wrap=True)
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    if whole_x:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if 1 < len(ax.get_legend_handles_labels()[0]) <= _MOST_IN_LEGEND:
        ax.legend(fontsize="small", framealpha=0.7, edgecolor="none")
    return ax


def mark_provisional(ax: "Axes", years: Collection[int]) -> "Axes":
    """Hatch the years that are estimated from weekly deaths, on a chart against the year."""
    if len(years):
        ax.axvspan(min(years) - 0.5, max(years) + 0.5, label="Provisional", hatch="///", fill=False, ec="C1", lw=0)
        ax.legend(fontsize="small", framealpha=0.7, edgecolor="none")
    return ax


def log_scale(ax: "Axes") -> None:
    """Put the y axis on a log scale, with its ticks written as decimals."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def literal(text: object) -> str:
    """Keep matplotlib from reading the dollar signs in a user's name as a formula."""
    return str(text).replace("$", r"\$")
