"""The one row shape of every study."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Row(NamedTuple):
    basis: str
    quantity: str
    at: float
    value: float


def rows(basis: str, quantity: str, at: Iterable[Any], values: Iterable[Any]) -> list[Row]:
    return [Row(basis, quantity, float(place), float(value)) for place, value in zip(at, values, strict=True)]
