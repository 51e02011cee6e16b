"""Hashes everything that can change a run's figures, so that a recalibration can tell that nothing is new."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.settings.basis_terms import BASIS_FILES, with_part, with_sex
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import path_settings
from mortality.settings.run import Execution, Scope, Settings
from mortality.store.checkpoints import fingerprint
from mortality.support.digest import digest


def valuation_file_digests(settings: Settings) -> dict[str, str]:
    """Returns the SHA-256 of each file that the book's terms or the basis name, by setting."""
    files = {name: getattr(settings, name) for name in path_settings(BookTerms)}
    files |= {
        f"{name} {at}": with_part(with_sex(each)[1])[0]
        for name in BASIS_FILES
        for at, each in enumerate(getattr(settings, name))
    }
    digests = {}
    for name, given in files.items():
        with suppress(OSError, ValueError, RuntimeError):  # Each one's own reader explains a bad path.
            if given is not None and (path := Path(given).expanduser()).is_file():
                with path.open("rb") as file:
                    digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def run_fingerprint(
    settings: Settings, populations: Iterable[Experience], book_files: Mapping[str, str], notes: Iterable[str]
) -> str:
    """Hashes the figures of the populations and their companions, the valuation's files, the settings and the code.

    The sources' names and dates are left out, since each download has new ones. The scope shows in the populations.
    The notes on reading count, since a new file that could not be used changes nothing else.
    """
    data = sorted([_figures(population), *sorted(map(_figures, population.companions))] for population in populations)
    assumed = settings.model_dump_json(exclude={*Scope.model_fields, *Execution.model_fields, "member_values"})
    read = sorted(each for each in book_files.items() if each[0] != "member_values")  # The run writes that one.
    return fingerprint(data, assumed, read, sorted(notes), digest(find_models(settings.models)))


def _figures(data: Experience) -> str:
    amounts = data.amounts and data.amounts.checksum
    members = data.members and data.members.checksum
    return repr(
        (data.country, data.sex, data.checksum, amounts, members, data.source.in_amounts, data.notes, data.weekly)
    )
