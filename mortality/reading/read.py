"""Read files, folders, archives and frames into a dataset."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.reading.messages import UnusableSources
from mortality.reading.remedies import suggest_command
from mortality.reading.survey import NO_BOOK, BookFiles, SourceLike, survey
from mortality.settings.read_options import ReadOptions

_ERRORS_SHOWN = 5


def read_sources(
    sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str] = (), book_files: BookFiles = NO_BOOK
) -> Dataset:
    """Read every population in the sources, or only those of `countries`. Any problem raises `InputError`."""
    found = survey(sources, options, countries, book_files)
    if found.errors:
        more = [f"`mortality inspect` lists all {len(found.errors):,} errors."] * (len(found.errors) > _ERRORS_SHOWN)
        lines = [*found.errors[:_ERRORS_SHOWN], *more, suggest_command(found, sources, options, countries)]
        discreet = [*found.discreet_errors[:_ERRORS_SHOWN], *more]
        raise UnusableSources("\n".join(filter(None, lines)), "\n".join(discreet))
    return found.dataset


def read(*sources: SourceLike, countries: Sequence[str] = (), **options: Any) -> Dataset:
    """Read sources with options as keywords: `read("claims.csv", sex="male", columns={"deaths": "Claims"})`."""
    try:
        read_options = ReadOptions(**options)
    except ValidationError as error:
        problems = "; ".join(f"{problem['loc'][0]}: {problem['msg']}" for problem in error.errors())
        raise InputError(f"{problems}. The options are {', '.join(ReadOptions.model_fields)}.") from None
    if isinstance(countries, str):
        countries = [country for country in countries.split(",") if country.strip()]
    return read_sources(sources, read_options, countries)
