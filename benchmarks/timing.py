"""Clocks, and the one row that every benchmark reports."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Ratio(NamedTuple):
    """Two measurements from the same run. A `target` is an upper limit unless `at_least`."""

    work: str
    numerator: float
    denominator: float
    target: float | None = None
    at_least: bool = False
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.numerator / self.denominator
        verdict = "|"
        if self.target is not None:
            met = ratio >= self.target if self.at_least else ratio <= self.target
            verdict = f"{'at least' if self.at_least else 'at most'} {self.target:g} | {'met' if met else 'missed'}"
        return f"| {self.work} | {self.numerator:.3g} / {self.denominator:.3g} {self.unit} | {ratio:,.2f} | {verdict} |"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works: Callable[[], object], rounds: int) -> list[float]:
    """The best wall time of each. Taking turns keeps a drift in the machine's speed out of their ratios."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]
