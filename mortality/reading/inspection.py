"""What a load would find, as plain text. Nothing is stored, and a fault does not end the look."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.reading.layouts.series import Series
from mortality.reading.messages import listing, printable
from mortality.reading.survey import SourceLike, Survey, survey
from mortality.settings.read_options import ReadOptions
from mortality.support.phrases import counted

_WIDTH = 110


@dataclass(frozen=True, repr=False)
class Inspection:
    survey: Survey

    @property
    def usable(self) -> bool:
        """Whether `read_sources` would succeed with the same arguments."""
        return not self.survey.faults

    def __str__(self) -> str:
        found = self.survey
        sections = {
            "Recognised": _tables(found.series),
            "Populations": _populations(found.dataset),
            "Not used": [_item(text) for text in (*found.refusals, *found.passed_over)],
            "Faults": [_item(text) for text in found.faults],
        }
        verdict = (
            f"Usable: {counted(len(found.dataset), 'population')}."
            if self.usable
            else f"Not usable: {counted(len(found.faults), 'fault')}."
        )
        blocks = ["\n".join([heading, *lines]) for heading, lines in sections.items() if lines]
        return "\n\n".join([*blocks, verdict])

    def __repr__(self) -> str:
        return str(self)


def inspect_sources(sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str] = ()) -> Inspection:
    return Inspection(survey(sources, options, countries))


def _item(text: str, indent: int = 2) -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _tables(held: Sequence[Series]) -> list[str]:
    by_place: dict[str, list[Series]] = {}
    for series in held:
        by_place.setdefault(series.place, []).append(series)
    lines = []
    for place, group in by_place.items():
        extents = {series.extent for series in group}
        years = f"{min(series.years[0] for series in group)}-{max(series.years[-1] for series in group)}"
        lines.append(
            _item(
                f"{place}: {listing(series.content for series in group)} of "
                f"{listing(series.country for series in group)} ({listing(series.sex for series in group)}), "
                f"{extents.pop() if len(extents) == 1 else f'within {years}'}"
            )
        )
    return lines


def _populations(dataset: Dataset) -> list[str]:
    """Sexes of a country that have the same extent and notes share an entry."""
    entries: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for population in dataset:
        key = (population.country, _summary(population), population.notes)
        entries.setdefault(key, []).append(population.sex)
    lines = []
    for (country, summary, notes), sexes in entries.items():
        lines.append(_item(f"{country} {listing(sexes)}: {summary}"))
        lines += [_item(f"- {note}", indent=4) for note in notes]
    return lines


def _summary(population: Experience) -> str:
    content = "deaths and exposures" if population.has_counts else "rates alone"
    ages = f"{population.ages[0]}-{population.ages[-1]}{'+' * population.last_age_is_open}"
    released = f", released {population.source.released}" if population.source.released else ""
    return f"{content}, {population.years[0]}-{population.years[-1]}, ages {ages}{released}"
