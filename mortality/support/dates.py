"""Dates as decimal years, and in words."""

from datetime import date


def decimal_year(day: date) -> float:
    """The start of the day, so that 1 January 1950 is 1950.0."""
    return day.year + (day - date(day.year, 1, 1)).days / date(day.year, 12, 31).timetuple().tm_yday


def in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
