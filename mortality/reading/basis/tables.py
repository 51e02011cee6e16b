"""Read a basis's tables of q with the general reader, and extend them to the end of life."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mortality.actuarial.closure import HIGHEST_LOGIT_RATE, OPEN_AGE
from mortality.actuarial.life_table import LifeTable
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading.basis.parts import BY_BIRTH, UNDATED, Part, xtbml_content
from mortality.reading.basis.scales import sheets_of_tables
from mortality.reading.members.finding import name_of
from mortality.reading.messages import COHORT_TABLE, listing
from mortality.reading.publishers import xtbml
from mortality.reading.series.context import NO_SEX
from mortality.reading.series.request import Request
from mortality.reading.series.series import Series
from mortality.reading.survey import Survey, survey_for
from mortality.settings.basis_terms import with_part
from mortality.settings.read_options import ReadOptions

TableLike = str | Path | pd.DataFrame | Experience | Dataset
_LOWEST_LAST_AGE, _AGES_FOR_THE_SLOPE = 89, 10
_PENSION_AGE, _LEAST_RISE = 65, 1.5  # The last q is at least that many times the q at this age.
_STATED_YEAR = re.compile(rb"Base Year[^<]{0,20}?(\d{4})|For (\d{4})\. Apply the improvement")
_OF_NO_INTEREST = ("--", "became central rates", "There is no figure in")  # Notes that are about reading data.
_LAYOUT = "A basis takes a column age and a column qx, male or female, whose heading gives any unit, like qx per 1000."
_CHOOSING = "To choose one sheet or column of a file, give it as FILE#NAME."


def read_tables(source: TableLike, options: ReadOptions) -> list[Part]:
    """Return a table for each sex that the source has. A file's name may end in #NAME, to choose a part of it."""
    if isinstance(source, Experience | Dataset):
        given = [source] if isinstance(source, Experience) else list(source)
        return [_table_of(each.country, each, []) for each in given]
    source, part = with_part(source) if isinstance(source, str | Path) else (source, "")
    name, content = name_of(source, "basis"), xtbml_content(source) or b""
    sheets = sheets_of_tables(source, options)
    choices: list[dict[str, list[str]]] = [{"sheets": sheets}]
    if part:
        choices = [{"sheets": [f"table {part}" if content else part]}, {"sheets": sheets, "columns": [f"q={part}"]}]
    surveys = [_survey(source, options.model_copy(update=each)) for each in choices]
    if (found := next((each for each in surveys if not each.errors), None)) is None:
        raise InputError(_for_a_basis(surveys[0 if content else -1].errors[0], content, name))
    if len(found.dataset.countries) > 1:
        raise InputError(f"{name}: has tables of {listing(found.dataset.countries)}. {_CHOOSING}")
    stated = _STATED_YEAR.search(content)
    year, name = int(stated[1] or stated[2]) if stated else None, f"{name}#{part}" if part else name
    label = f"{found.series[0].metadata.title[:100]} ({name})" if content and len(found.series) == 1 else name
    return [replace(_table_of(label, each, list(found.series)), stated_year=year) for each in found.dataset]


def _survey(source: str | Path | pd.DataFrame, options: ReadOptions) -> Survey:
    request = Request(options.model_copy(update={"year": UNDATED, "measure": "q"}), ())
    request.applied |= {"year", "measure"}  # These are for figures that do not say, so either may go unused.
    return survey_for([source], request)


def _for_a_basis(error: str, content: bytes, name: str) -> str:
    """Reword the general reader's error, whose advice is about options and files that a basis does not take."""
    if COHORT_TABLE in error:
        return f"{name}: {BY_BIRTH}"
    if content and len(listed := xtbml.descriptions(content, name)) > 1 and "twice" in error:
        return f"{name}: has several tables. Choose one, as {name}#2. " + " ".join(
            f"{at}: {each[:130]}" for at, each in enumerate(listed, 1)
        )
    sentences = re.split(r"(?<=\.) (?=[A-Z])", re.sub(rf"(?: in|;|,) {UNDATED}\b", "", error))
    kept = [each for at, each in enumerate(sentences) if not (at and "--" in each)]
    return " ".join(kept) + f" {_LAYOUT} {_CHOOSING}" * (kept != sentences)


def _table_of(name: str, population: Experience, series: list[Series]) -> Part:
    """Convert rates back to q. The `series` that were read still have any q of 1, which gives no rate."""
    rates = population.rate_grid()
    q = pd.DataFrame(LifeTable(rates.to_numpy().T, int(rates.index[0]), population.sex).q.T, rates.index, rates.columns)
    for each in series:
        if each.sex == population.sex and each.measure == "q" and not each.abridged:
            ones = pd.DataFrame(each.values, each.ages, each.years)
            q = q.combine_first(ones.where(ones == 1).iloc[: len(ones) - each.last_age_is_open])
    known = q.dropna(how="all")
    q = q.loc[known.index[0] : known.index[-1]].mask(q.eq(1).cummax(), 1.0)
    notes = tuple(note for note in population.notes if not any(each in note for each in _OF_NO_INTEREST))
    is_sexless = any(NO_SEX in note for note in population.notes)
    return Part(name, None if is_sexless else population.sex, q, notes)


def to_the_end_of_life(table: Part, oldest: int) -> Part:
    """Extend a table up to the age `oldest`: with q of 1 after a q of 1, and otherwise on a logistic curve."""
    q = table.figures.loc[:oldest]
    last, beyond = int(q.index[-1]), np.arange(q.index[-1] + 1, oldest + 1)
    if last < _LOWEST_LAST_AGE:
        raise InputError(
            f"{table.name}: ends at age {last}, so it does not cover a pensioner's life. Give the table for after "
            "retirement as --basis, and any table for employees as --basis-before-retirement."
        )
    if not (q.iloc[-1] > _LEAST_RISE * q.loc[max(_PENSION_AGE, q.index[0])]).all():
        raise InputError(
            f"{table.name}: does not rise with age as a table of q does. Give an improvement scale as --basis-scale."
        )
    if last >= OPEN_AGE or (q.iloc[-1] == 1).all():
        return replace(table, figures=q.reindex(np.r_[q.index, beyond]).ffill())
    rates = -np.log1p(-np.minimum(q.to_numpy()[-_AGES_FOR_THE_SLOPE:], 1 - 1e-9))
    logits = logit(np.clip(rates, 1e-9, HIGHEST_LOGIT_RATE))
    slopes = np.maximum(np.polyfit(np.arange(len(logits)), logits, 1)[0], 0)
    added = np.maximum(-np.expm1(-expit(logits[-1] + np.outer(beyond - last, slopes))), q.to_numpy()[-1])
    note = f"{table.name}: ends at age {last} with q below 1, so it is continued on a logistic curve."
    figures = pd.concat([q, pd.DataFrame(added, beyond, q.columns)])
    return replace(table, figures=figures, notes=(*table.notes, note))
