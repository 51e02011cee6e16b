"""Downloads a recalibration's data."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from mortality.reading.download import hmd_codes
from mortality.settings.run import Settings
from mortality_tasks import downloading


@dataclass(frozen=True)
class Fetched:
    """The outcome of a download: settings that read it, its task runs, and the reason for each `missing` country."""

    settings: Settings
    task_runs: list[UUID] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None
    without_weekly: str | None = None

    @property
    def notes(self) -> list[str]:
        return [f"{code} is left out, since its download failed. {reason}" for code, reason in self.missing.items()]

    @property
    def warnings(self) -> list[str]:
        start = "The weekly deaths could not be downloaded, so the run has no provisional years."
        return [f"{start} {self.without_weekly}"] if self.without_weekly else []

    def discard(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


def fetch(settings: Settings) -> Fetched:
    """Downloads the countries into a new folder beside the database, with weekly deaths unless --weekly is given."""
    codes = hmd_codes(settings.countries)
    # With its microseconds, the name is never that of a folder which another run keeps.
    folder = Path(settings.db).parent / "hmd-downloads" / f"{datetime.now(UTC):%Y-%m-%d-%H%M%S-%f}"
    try:
        task_run, missing, without_weekly = downloading.download(codes, folder, with_weekly=not settings.weekly)
    finally:
        with suppress(OSError):
            folder.rmdir()  # This fails, as intended, if anything arrived.
    update = {"sources": [str(folder)], "countries": [code for code in codes if code not in missing]}
    return Fetched(settings.model_copy(update=update), [task_run], missing, folder, without_weekly)
