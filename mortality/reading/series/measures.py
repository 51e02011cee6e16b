"""Define the measures that give death rates, and choose the best combination of those available."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from mortality.settings.read_options import SEXES

MEASURE_NAMES = {
    "deaths": "deaths",
    "exposure": "exposures",
    "initial": "initial exposures",
    "midyear": "mid-year populations",
    "january": "1 January populations",
    "december": "31 December populations",
    "population": "populations",
    "m": "death rates",
    "q": "probabilities of dying",
    "table": "life-table death rates",
    "mortality": "mortality rates",  # These may be m or q, so they are not used until an option says which.
}
POPULATIONS = ("midyear", "january", "december", "population")
DENOMINATORS = ("exposure", "initial", *POPULATIONS)
RATES = ("m", "q", "table")

# The best combinations come first: exact counts, then approximate counts, then rates alone.
_COMBINATIONS: list[tuple[str, ...]] = [
    *((main, paired) for main in ("deaths", "m") for paired in DENOMINATORS[:2]),
    *((main, paired) for main in ("deaths", "m") for paired in POPULATIONS),
    *(("q", paired) for paired in DENOMINATORS),
    ("m", "deaths"),
    ("q", "deaths"),
    ("m",),
    ("table",),
    ("q",),
]
_ON_MIXED_GRIDS: list[tuple[str, ...]] = [("deaths", paired) for paired in DENOMINATORS]  # Only counts can be added up.


class Candidate(Protocol):
    """A candidate is a file, column or series that could be used. One without a sex serves all three."""

    @property
    def measure(self) -> str: ...
    @property
    def sex(self) -> str | None: ...
    @property
    def abridged(self) -> bool: ...
    @property
    def chosen(self) -> bool: ...


AnyCandidate = TypeVar("AnyCandidate", bound=Candidate)


def best_combination(candidates: Sequence[AnyCandidate]) -> list[list[AnyCandidate]]:
    """Return the candidates for each measure of the best combination. The user's choice wins, then single ages."""
    grids: tuple[dict[str, list[AnyCandidate]], ...] = ({}, {})
    for candidate in candidates:
        grids[candidate.abridged].setdefault(candidate.measure, []).append(candidate)
    searches = [(grid, _COMBINATIONS) for grid in grids if grid] + [(grids[True] | grids[False], _ON_MIXED_GRIDS)]
    complete = (
        [available[measure] for measure in combination]
        for available, combinations in searches
        for combination in combinations
        if combination[0] in available and combination[-1] in available
    )
    if not any(candidate.chosen for candidate in candidates):
        return next(complete, [])
    return max(complete, key=lambda groups: sum(any(each.chosen for each in group) for group in groups), default=[])


def needed(candidates: Iterable[AnyCandidate]) -> list[AnyCandidate]:
    """Return the candidates to read. If they make no complete combination, all are kept, as the rest may come later."""
    candidates = list(candidates)
    kept: set[int] = set()
    for sex in SEXES:
        suitable = [candidate for candidate in candidates if candidate.sex in (None, sex)]
        kept |= {id(candidate) for group in best_combination(suitable) or [suitable] for candidate in group}
    return [candidate for candidate in candidates if id(candidate) in kept]
