"""Read files, folders, archives and frames into a dataset."""

from collections.abc import Sequence
from typing import Unpack

from pydantic import ValidationError

from mortality.data.dataset import Dataset
from mortality.errors import InputError
from mortality.keywords import ReadKeywords, lists_settings
from mortality.reading.messages import UnusableSources
from mortality.reading.remedies import suggest_command
from mortality.reading.survey import NO_BOOK, BookFiles, SourceLike, Survey, survey
from mortality.settings.read_options import ReadOptions

_ERRORS_SHOWN = 5


def read_sources(
    sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str] = (), book_files: BookFiles = NO_BOOK
) -> Dataset:
    """Read every population in the sources, or only those of `countries`. Any problem raises `InputError`."""
    return usable_survey(sources, options, countries, book_files).dataset


def usable_survey(
    sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str], book_files: BookFiles
) -> Survey:
    found = survey(sources, options, countries, book_files)
    if found.errors:
        more = [f"`mortality inspect` lists all {len(found.errors):,} errors."] * (len(found.errors) > _ERRORS_SHOWN)
        lines = [*found.errors[:_ERRORS_SHOWN], *more, suggest_command(found, sources, options, countries)]
        discreet = [*found.discreet_errors[:_ERRORS_SHOWN], *more]
        raise UnusableSources("\n".join(filter(None, lines)), "\n".join(discreet))
    return found


@lists_settings(ReadOptions)
def read(*sources: SourceLike, countries: Sequence[str] = (), **options: Unpack[ReadKeywords]) -> Dataset:
    """Read mortality data: HMD's files, a statistical office's download or your own tables.

    Args:
        *sources: Files, folders, archives or pandas frames.
        countries: The codes or names of the populations to keep. Default: all.
        **options: What the files do not say themselves, such as `name`, `sex` and `columns`. `help(mortality.read)`
            lists each with its meaning and default.

    Returns:
        Every population that the sources hold. Each one's `notes` list the repairs that were made in reading it.

    Raises:
        InputError: A source is unusable. The message names the place, and the option that would mend it.

    Examples:
        >>> table = mortality.example().get("SIMULATED", "male").to_frame()[["year", "age", "deaths", "exposure"]]
        >>> table.rename(columns={"deaths": "Claims"}).to_csv("claims.csv", index=False)
        >>> mortality.read("claims.csv", name="Book", sex="male", columns={"deaths": "Claims"})
        Dataset of 1 population
          Experience(Book male: deaths and exposures, 1950-2022, ages 0-100)
    """
    try:
        read_options = ReadOptions.model_validate(options)
    except ValidationError as error:
        problems = "; ".join(f"{problem['loc'][0]}: {problem['msg']}" for problem in error.errors())
        raise InputError(f"{problems}. The options are {', '.join(ReadOptions.model_fields)}.") from None
    if isinstance(countries, str):
        countries = [country for country in countries.split(",") if country.strip()]
    return read_sources(sources, read_options, countries)
