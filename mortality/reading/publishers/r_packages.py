"""Convert R's objects to tables: those of StMoMo, demography and vital, data frames, and matrices with names."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortality.reading.layouts.labels import age_code
from mortality.reading.layouts.vocabulary import parse_meaning

_MAX_DEPTH = 3


def frames(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table in an R object, named by the path that leads to it."""
    if isinstance(value, pd.DataFrame):
        yield name, value.rename(columns={"Mortality": "mx"}) if value.attrs.get("vital") else value
    elif len(getattr(value, "coords", ())) == 2:
        yield name, value.to_pandas().rename_axis(index=None, columns=None)
    elif len(getattr(value, "coords", ())) == 3:  # Such an array mostly has ages, years and sexes, in any order.
        split = max(value.dims, key=lambda axis: sum(not str(label)[:1].isdigit() for label in value[axis].values[:2]))
        for label in value[split].values:
            yield from frames(f"{name} {label}".strip(), value.sel({split: label}, drop=True), depth)
    elif isinstance(value, Mapping) and {"Dxt", "Ext", "ages", "years"} <= value.keys():
        exposure = "initial exposure" if _text(value, "type") == "initial" else "exposure"
        grids = {"deaths": value["Dxt"], exposure: value["Ext"]}
        yield name, _long_frame(grids, value["ages"], value["years"], _text(value, "label"), _text(value, "series"))
    elif isinstance(value, Mapping) and {"rate", "age", "year"} <= value.keys():
        if _text(value, "type") == "mortality":
            yield name, pd.concat(_demogdata(value), ignore_index=True)
    elif isinstance(value, Mapping | list) and depth < _MAX_DEPTH:
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value, start=1):
            yield from frames(f"{name} {key}".strip(), inner, depth + 1)


def _demogdata(value: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """Yield a frame for each series of a `demogdata` object, whose `pop` is the exposure."""
    for series, rates in value["rate"].items():
        grids = {"mx": rates} | ({"exposure": value["pop"][series]} if series in (value.get("pop") or {}) else {})
        yield _long_frame(grids, value["age"], value["year"], _text(value, "label"), str(series))


def _long_frame(grids: Mapping[str, Any], ages: Any, years: Any, label: str, series: str) -> pd.DataFrame:
    """Turn grids of ages by years into a long frame. `series` names a sex, or else a population of its own."""
    first = next(iter(grids.values()))
    names = [str(name) for name in first[first.dims[0]].values] if hasattr(first, "dims") else []
    # Only the rows' names say that the last age is open.
    ages = names if names and names[-1].endswith("+") and min(map(age_code, names)) >= 0 else np.asarray(ages)
    meaning = parse_meaning(series)
    sex = meaning.sex if meaning.exact else None
    labels = {"country": label if sex else f"{label} {series}".strip(), "sex": sex}
    figures: dict[str, Any] = {
        name: np.ma.filled(np.ma.asarray(grid, dtype=float), np.nan).T.ravel() for name, grid in grids.items()
    }
    frame = pd.DataFrame({"year": np.repeat(np.asarray(years), len(ages)), "age": np.tile(ages, len(years)), **figures})
    return frame.replace(np.inf, np.nan).assign(**{key: text for key, text in labels.items() if text})


def _text(value: Mapping[str, Any], key: str) -> str:
    return "" if value.get(key) is None else str(np.ravel(value[key])[0])
