"""Parse and format ranges of years or ages, such as `1950-2002`, `1950-` and `1914-1918,2020`."""

import re
from collections.abc import Iterable

_SPAN = re.compile(r"(\d{1,4})?\s*([-:\u2013])?\s*(\d{1,4})?")
OPEN_END = 9999


def parse_span(text: str) -> tuple[int, int]:
    """Return the first and last value of `A-B`, `A-`, `-B` or `A`. An open end is 0 or `OPEN_END`."""
    match = _SPAN.fullmatch(text.strip())
    if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
        raise ValueError(f"{text!r} is not a range; write it like 1950-2002, 1950- or 0-99")
    first = int(match[1] or 0)
    last = int(match[3] or OPEN_END) if match[2] else first
    if last < first:
        raise ValueError(f"{text!r} ends before it starts; write the smaller number first")
    return first, last


def parse_spans(text: str) -> list[int]:
    """Return every value in a comma-separated list of ranges, sorted."""
    spans = [parse_span(part) for part in text.split(",")]
    return sorted({value for first, last in spans for value in range(first, last + 1)})


def format_spans(values: Iterable[int]) -> str:
    """Write values as ranges, such as `1914-1918, 2020`."""
    runs: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
