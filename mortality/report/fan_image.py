"""Draws a fan chart as a small SVG image, for places where no script runs."""

import math
from dataclasses import dataclass

from mortality.report.rows import Row
from mortality.report.templating import render_template

_WIDTH, _HEIGHT = 720, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 696, 64, 368
_MAX_STEPS = 7


@dataclass(frozen=True)
class _Axis:
    """An axis whose ticks are round numbers, drawn from pixel `start` to pixel `end`."""

    ticks: list[float]
    start: float
    end: float

    @classmethod
    def covering(cls, values: list[float], start: float, end: float) -> "_Axis":
        low, high = min(values) - 0.1, max(values) + 0.1
        min_step = max((high - low) / _MAX_STEPS, 0.5)
        power = 10.0 ** math.floor(math.log10(min_step))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= min_step)
        return cls([step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)], start, end)

    def pixel(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + share * (self.end - self.start), 1)


def fan_image(title: str, history: list[Row], fan: list[Row]) -> str:
    """Returns the SVG of one series, given its rows of the tables `history` and `fans`."""
    history = [row for row in history if row["value"] is not None]
    x = _Axis.covering([row["year"] for row in history + fan], _LEFT, _RIGHT)
    extremes = [row[limit] for row in fan for limit in ("lo95", "hi95")]
    y = _Axis.covering([row["value"] for row in history] + extremes, _BOTTOM, _TOP)

    def points(rows: list[Row], column: str) -> str:
        return " ".join(f"{x.pixel(row['year'])},{y.pixel(row[column])}" for row in rows)

    return render_template(
        "fan.svg",
        title=title,
        width=_WIDTH,
        height=_HEIGHT,
        x=x,
        y=y,
        observed=[(x.pixel(row["year"]), y.pixel(row["value"]), row["provisional"]) for row in history],
        bands=[f"{points(fan, f'lo{level}')} {points(fan[::-1], f'hi{level}')}" for level in (95, 80)],
        median=points(fan, "median"),
    )
