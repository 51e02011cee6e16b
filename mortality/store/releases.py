"""Data releases: each load is kept for good, beside the earlier ones."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from mortality.data.companions import with_companions
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.errors import InputError
from mortality.results.run_result import DataUsed, RunInfo
from mortality.store.database import Connection, Database

_COLUMNS = (
    "release, country, sex, checksum, name, released, credit, simulated, has_counts, last_age_is_open, files, notes"
)


@dataclass(frozen=True)
class Stored:
    release: int
    experience: Experience

    @property
    def used(self) -> DataUsed:
        data, released = self.experience, self.experience.source.released
        return DataUsed(
            country=data.country,
            sex=data.sex,
            release=self.release,
            checksum=data.checksum,
            released=released and released.isoformat(),
            files=list(data.source.files),
        )


@dataclass(frozen=True)
class Ingested:
    """`release` is None if the database already held every population."""

    release: int | None
    populations: list[Stored]


def ingest(database: Database, dataset: Dataset) -> Ingested:
    with database.writing() as connection:
        rows = connection.execute(
            "SELECT country, sex, checksum, released, release FROM release_populations ORDER BY release"
        )
        held = {row[:4]: row[4] for row in rows.fetchall()}
        identities = [(each.country, each.sex, each.checksum, each.source.released) for each in dataset]
        if all(identity in held for identity in identities):
            return Ingested(None, [Stored(held[key], each) for key, each in zip(identities, dataset, strict=True)])

        release = next_number(connection, "release", "releases")
        checksum = hashlib.sha256(repr(sorted(map(str, identities))).encode()).hexdigest()
        released = max((each.source.released for each in dataset if each.source.released), default=None)
        now = datetime.now(UTC).replace(tzinfo=None)
        connection.execute(
            "INSERT INTO releases VALUES (?, ?, ?, ?, ?)", [release, checksum, now, released, json.dumps(dataset.files)]
        )
        connection.executemany(
            f"INSERT INTO release_populations ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [_population_row(release, each) for each in dataset],
        )
        stored_grids = {identity[2] for identity in held}
        for grid, experience in {each.checksum: each for each in dataset if each.checksum not in stored_grids}.items():
            connection.register("grid", experience.to_frame()[["year", "age", "deaths", "exposure", "rate"]])
            connection.execute("INSERT INTO cells SELECT ?, * FROM grid", [grid])
        return Ingested(release, [Stored(release, each) for each in dataset])


def current_populations(database: Database) -> list[Stored]:
    with database.reading() as connection:
        rows = connection.execute(f"SELECT {_COLUMNS} FROM current_populations ORDER BY country, sex").fetchall()
        return _with_cells(database, connection, rows)


def used_populations(database: Database, used: Sequence[DataUsed]) -> list[Stored]:
    """The data that a past run was made from."""
    with database.reading() as connection:
        rows = {row[:3]: row for row in connection.execute(f"SELECT {_COLUMNS} FROM release_populations").fetchall()}
        return _with_cells(database, connection, [rows[each.release, each.country, each.sex] for each in used])


def run_populations(database: Database, info: RunInfo) -> list[Experience]:
    """A past run's populations as its models saw them."""
    held = [each.experience for each in used_populations(database, [*info.data, *info.companions])]
    return with_companions(held[: len(info.data)], held, info.settings.reference, info.settings.group)


def next_number(connection: Connection, column: str, table: str) -> int:
    return int(connection.execute(f"SELECT coalesce(max({column}), 0) + 1 FROM {table}").fetchall()[0][0])


def _population_row(release: int, data: Experience) -> list[object]:
    source = data.source
    identity = [release, data.country, data.sex, data.checksum, source.name, source.released, source.credit]
    return [*identity, source.simulated, data.has_counts, data.last_age_is_open, list(source.files), list(data.notes)]


def _with_cells(database: Database, connection: Connection, rows: list[tuple[Any, ...]]) -> list[Stored]:
    query = "SELECT * FROM cells WHERE checksum IN (SELECT unnest(CAST(? AS VARCHAR[])))"
    grids = dict(list(connection.execute(query, [[row[3] for row in rows]]).df().groupby("checksum")))
    populations = []
    for release, country, sex, checksum, name, released, credit, simulated, has_counts, is_open, files, notes in rows:
        cells = grids.get(checksum, pd.DataFrame(columns=["year", "age"])).sort_values(["age", "year"])
        ages, years = (np.unique(cells[axis].to_numpy(dtype=np.int64)) for axis in ("age", "year"))
        experience = None
        if len(cells) == len(ages) * len(years) > 0:
            rates, deaths, exposures = (
                cells[column].to_numpy(dtype=float).reshape(len(ages), -1) for column in ("rate", "deaths", "exposure")
            )
            source = Source(name, tuple(files), released, credit, simulated)
            experience = Experience(
                country,
                sex,
                ages,
                years,
                rates,
                deaths if has_counts else None,
                exposures if has_counts else None,
                is_open,
                source,
                tuple(notes),
            )
        if experience is None or experience.checksum != checksum:
            raise InputError(
                f"{database.path}: the figures of {country} {sex} in release {release} no longer match their "
                "checksum, so they were edited or damaged. Restore a backup, or load the files into a new --db."
            )
        populations.append(Stored(release, experience))
    return populations
