"""Which measures give death rates, and which combination is best when several are at hand."""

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
    "mortality": "mortality rates",  # m or q, so never used until an option says which
}
POPULATIONS = ("midyear", "january", "december", "population")
DENOMINATORS = ("exposure", "initial", *POPULATIONS)
RATES = ("m", "q", "table")

# Best first: exact counts, then approximate counts, then rates alone.
_BASES: list[tuple[str, ...]] = [
    *((top, bottom) for top in ("deaths", "m") for bottom in DENOMINATORS[:2]),
    *((top, bottom) for top in ("deaths", "m") for bottom in POPULATIONS),
    *(("q", bottom) for bottom in DENOMINATORS),
    ("m", "deaths"),
    ("q", "deaths"),
    ("m",),
    ("table",),
    ("q",),
]
_ON_MIXED_GRIDS: list[tuple[str, ...]] = [("deaths", bottom) for bottom in DENOMINATORS]  # Only counts can be added up.


class Offer(Protocol):
    """A file, column or series. Without a sex, it serves all three."""

    @property
    def measure(self) -> str: ...
    @property
    def sex(self) -> str | None: ...
    @property
    def abridged(self) -> bool: ...
    @property
    def chosen(self) -> bool: ...


AnyOffer = TypeVar("AnyOffer", bound=Offer)


def best_basis(offers: Sequence[AnyOffer]) -> list[list[AnyOffer]]:
    """The offers for each measure of the best combination. The user's choice comes first, then single ages."""
    grids: tuple[dict[str, list[AnyOffer]], ...] = ({}, {})
    for offer in offers:
        grids[offer.abridged].setdefault(offer.measure, []).append(offer)
    searches = [(held, _BASES) for held in grids if held] + [(grids[True] | grids[False], _ON_MIXED_GRIDS)]
    complete = (
        [held[m] for m in basis]
        for held, bases in searches
        for basis in bases
        if basis[0] in held and basis[-1] in held
    )
    if not any(offer.chosen for offer in offers):
        return next(complete, [])
    return max(complete, key=lambda basis: sum(any(offer.chosen for offer in group) for group in basis), default=[])


def needed(offers: Iterable[AnyOffer]) -> list[AnyOffer]:
    """The offers worth reading. Where nothing is complete, all are kept: the rest may lie elsewhere."""
    offers = list(offers)
    kept: set[int] = set()
    for sex in SEXES:
        suitable = [offer for offer in offers if offer.sex in (None, sex)]
        kept |= {id(offer) for group in best_basis(suitable) or [suitable] for offer in group}
    return [offer for offer in offers if id(offer) in kept]
