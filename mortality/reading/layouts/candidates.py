"""Propose what figures of an unknown name could be. A proposal is tested by loading with it before it is shown."""

import re
from collections.abc import Sequence
from itertools import pairwise

from mortality.reading.layouts.vocabulary import fold, split_camel_case
from mortality.reading.messages import Fix

_OTHER_FIGURES = re.compile(
    r"\b(ids?|codes?|cod|key|index|row|nr|[lt] ?\(? ?x|[dq]alys?|yl[dl]s?|lower|upper|ci|se|sd|expected)\b|error"
    r"|surviv|uberleb|superviv|sopravviv|sobreviv|overlev|expecta|erwartung|esperan|speranza"
    r"|prevalence|incidence|births|migra|marri|divorc"
)


def may_be_mortality(name: str) -> bool:
    """Return False for the name of an identifier, or of figures such as survivors, bounds and births."""
    return not _OTHER_FIGURES.search(fold(split_camel_case(name)).replace("_", " "))


def may_be_counts(name: str, figures: Sequence[str]) -> bool:
    """Return False also for figures that number the rows or hardly change. Made-up exposures may all be 1000."""
    whole = [int(figure) for figure in figures if figure.isdecimal()]
    steps = [later - earlier for earlier, later in pairwise(whole)]
    hardly_changes = steps.count(0) >= 0.85 * len(steps) and any(each % 100 for each in whole)
    is_code = len(figures) == len(whole) > 2 and (set(steps) == {1} or hardly_changes)
    return may_be_mortality(name) and not is_code


def may_be_rates(figures: Sequence[str]) -> bool:
    """Return False for whole numbers, since deaths alone would pass for rates per 100,000."""
    return any(re.search(r"[.,]\d*[1-9]|e-", figure, re.I) for figure in figures)


def roles_to_try(name: str, figures: Sequence[str]) -> list[Fix]:
    """Return a fix for each role that the figures could have. Neither m nor q is ever tried without the other."""
    roles = ["deaths"] * (may_be_counts(name, figures) and len(set(figures)) != 1)
    roles += ["m", "q"] * (may_be_mortality(name) and may_be_rates(figures))
    return [{"columns": [f"{role}={name}"]} for role in roles]
