"""Formats figures, and makes users' text safe to show."""

import re

_BLANK = "\N{EN DASH}"

# Terminal control codes, and the marks that reverse the direction of the text after them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+")
# The last three alternatives keep addresses from turning into links.
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~#!$]|^[-+=]|(?<=\d)[.)](?= )|:(?=//)|(?<=www)\.|@", re.IGNORECASE)

_MEASURE_NAMES = {
    "e65": "Life expectancy at 65",
    "annuity65": "Annuity at 65",
    "life_expectancy": "Cohort life expectancy",
    "survival_to_100": "Probability of reaching 100",
    "annuity": "Annuity due",
    "insurance": "Whole-life insurance",
    "net_premium": "Net annual premium",
    "reduction": "Annual improvement rate",
}


def one_line(text: str) -> str:
    """Replaces line breaks and other control characters with spaces."""
    return _CONTROLS.sub(" ", text).strip()


def markdown(text: str) -> str:
    """Escapes the text so that Markdown shows it literally."""
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text))


def figure(value: float | None, decimals: int = 2, unit: str = "") -> str:
    return _BLANK if value is None else f"{value:z.{decimals}f}{unit}"


def signed(value: float | None, decimals: int = 2, unit: str = "") -> str:
    """Formats a figure with its sign, unless it rounds to zero."""
    return f"{value:+.{decimals}f}{unit}" if value and round(value, decimals) else figure(value, decimals, unit)


def percentage(rate: float) -> str:
    return f"{100 * rate:g}%"


def above_or_below(level: float) -> str:
    """Words a level on a base of 100: 102 is "2% above"."""
    gap = round(level - 100)
    return f"{abs(gap)}% {'above' if gap > 0 else 'below'}" if gap else "level with"


def span(first: int | None, last: int | None) -> str:
    return "" if first is None or last is None else f"{first}-{last}"


def measure_name(measure: str) -> str:
    if period := re.fullmatch(r"e(\d+)_period", measure):
        return f"Period life expectancy at {period[1]}"
    if rate := re.fullmatch(r"log_m(\d+)", measure):
        return f"Log death rate at {rate[1]}"
    return _MEASURE_NAMES.get(measure, measure)
