"""Stores and loads data releases. Each release is kept permanently, beside the earlier ones."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortality.data.companions import with_companions
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.data.weekly import Weekly
from mortality.errors import InputError
from mortality.store.database import Connection, Database, insert
from mortality.store.member_cells import load_member_cells, save_member_cells
from mortality.store.series import data_series
from mortality.tables.run_result import MAIN_SERIES, DataUsed, RunInfo

_COLUMNS = (
    "release, country, sex, checksum, name, released, credit, simulated, has_counts, last_age_is_open, files, notes, "
    "in_amounts, amounts_checksum, amounts_have_counts, amounts_last_age_is_open, members_checksum, weekly"
)
_IDENTITY = "country, sex, released, checksum, amounts_checksum, members_checksum, weekly, in_amounts"
_GRIDS_AT_ONCE = 50


@dataclass(frozen=True)
class Stored:
    """A population, with the number of the release that holds it."""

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
    """The outcome of `ingest`. `release` is None if the database already held every population."""

    release: int | None
    populations: list[Stored]


def ingest(database: Database, dataset: Dataset, series: str | None = None, *, restore: bool = False) -> Ingested:
    """Stores the dataset as a new release, unless all of its populations are already in the database.

    With `restore`, figures that a later load has displaced are stored again, which puts them back in force.
    """
    with database.writing() as connection:
        rows = connection.execute(f"SELECT {_IDENTITY}, release FROM release_populations ORDER BY release")
        known = {row[:-1]: row[-1] for row in rows.fetchall()}
        identities = [_identity(each) for each in dataset]
        # Formats 1 and 2 did not record `in_amounts`, so their figures match either way.
        releases = [known.get(key) or known.get((*key[:-1], None), 0) for key in identities]
        if all(releases) and not (restore and _is_displaced(connection, dataset, releases, series)):
            stored = [Stored(release, each) for release, each in zip(releases, dataset, strict=True)]
            _record_in_amounts(connection, stored)
            return Ingested(None, _record_load(connection, stored, series))

        release = next_number(connection, "release", "releases")
        checksum = hashlib.sha256(repr(sorted(map(str, identities))).encode()).hexdigest()
        released = max((each.source.released for each in dataset if each.source.released), default=None)
        now = datetime.now(UTC).replace(tzinfo=None)
        connection.execute(
            "INSERT INTO releases VALUES (?, ?, ?, ?, ?)", [release, checksum, now, released, json.dumps(dataset.files)]
        )
        columns = zip(*(_population_row(release, each) for each in dataset), strict=True)
        insert(connection, "release_populations", pa.table(dict(zip(_COLUMNS.split(", "), columns, strict=True))))
        stored_grids = {checksum for identity in known for checksum in identity[3:5]}
        figures = [*dataset, *(each.amounts for each in dataset if each.amounts)]
        new = list({each.checksum: each for each in figures if each.checksum not in stored_grids}.values())
        for start in range(0, len(new), _GRIDS_AT_ONCE):
            grids = (each.to_frame().assign(checksum=each.checksum) for each in new[start : start + _GRIDS_AT_ONCE])
            insert(connection, "cells", pd.concat(grids), "* EXCLUDE (country, sex)")
        save_member_cells(connection, [each.members for each in dataset if each.members])
        return Ingested(release, _record_load(connection, [Stored(release, each) for each in dataset], series))


def _is_displaced(connection: Connection, dataset: Dataset, releases: list[int], series: str | None) -> bool:
    """Tells whether other figures of some population came later, and would give way if these were stored again."""
    in_force = {row[1:3]: row for row in _current_rows(connection, series)}
    for each, release in zip(dataset, releases, strict=True):
        if (row := in_force.get((each.country, each.sex))) and row[0] > release:
            own, theirs = each.source.released, row[5]
            if own is None or (theirs is not None and own >= theirs):
                return True
    return False


def _identity(data: Experience) -> tuple[object, ...]:
    """Returns the values of the columns `_IDENTITY`, which decide whether a population is already stored."""
    amounts, members = data.amounts and data.amounts.checksum, data.members and data.members.checksum
    weekly = data.weekly and data.weekly.model_dump_json()
    return data.country, data.sex, data.source.released, data.checksum, amounts, members, weekly, data.source.in_amounts


def _record_in_amounts(connection: Connection, stored: list[Stored]) -> None:
    """Fills in `in_amounts` where an earlier format left it null, so that the data reads back as it was given."""
    for each in stored:
        if each.experience.source.in_amounts:
            connection.execute(
                "UPDATE release_populations SET in_amounts = true "
                "WHERE release = ? AND country = ? AND sex = ? AND in_amounts IS NULL",
                [each.release, each.experience.country, each.experience.sex],
            )


def _record_load(connection: Connection, stored: list[Stored], series: str | None) -> list[Stored]:
    """Records that the series has loaded these populations, and returns them."""
    rows = [(data_series(series), each.release, each.experience.country, each.experience.sex) for each in stored]
    connection.register("loaded", pd.DataFrame(rows))
    connection.execute("INSERT INTO loads SELECT * FROM loaded EXCEPT SELECT * FROM loads")
    return stored


def current_populations(database: Database, series: str | None = None) -> list[Stored]:
    """Returns each population's newest figures, from the series if it has loaded the country, or else from `main`."""
    with database.reading() as connection:
        return _load_cells(database, connection, _current_rows(connection, series))


def outranked(database: Database, stored: Sequence[Stored]) -> list[str]:
    """Lists the countries among these whose figures are not those in force, which have a later date."""
    with database.reading() as connection:
        in_force = {row[1:4] for row in _current_rows(connection, None)}
    own = (each.experience for each in stored)
    return list(dict.fromkeys(each.country for each in own if (each.country, each.sex, each.checksum) not in in_force))


def _current_rows(connection: Connection, series: str | None) -> list[tuple[Any, ...]]:
    query = f"""
        WITH nearest AS (
            SELECT release, country, sex FROM loads
            QUALIFY rank() OVER (PARTITION BY country ORDER BY series = ? DESC, series = '{MAIN_SERIES}' DESC) = 1
        )
        SELECT {_COLUMNS} FROM release_populations JOIN nearest USING (release, country, sex)
        JOIN (SELECT release, loaded FROM releases) USING (release)
        QUALIFY row_number() OVER (
            PARTITION BY country, sex ORDER BY coalesce(released, CAST(loaded AS DATE)) DESC, release DESC
        ) = 1
        ORDER BY country, sex
    """
    return connection.execute(query, [data_series(series)]).fetchall()


def countries_of(database: Database, series: str | None) -> list[str]:
    """Lists the countries that the series has loaded or, if it has loaded none, those of `main`."""
    query = """
        SELECT DISTINCT country FROM loads WHERE series IN ($own, $main)
        QUALIFY rank() OVER (ORDER BY series = $own DESC) = 1 ORDER BY country
    """
    with database.reading() as connection:
        rows = connection.execute(query, {"own": data_series(series), "main": MAIN_SERIES}).fetchall()
    return [country for (country,) in rows]


def used_populations(database: Database, used: Sequence[DataUsed]) -> list[Stored]:
    """Returns the data that a past run was made from."""
    with database.reading() as connection:
        rows = {row[:3]: row for row in connection.execute(f"SELECT {_COLUMNS} FROM release_populations").fetchall()}
        return _load_cells(database, connection, [rows[each.release, each.country, each.sex] for each in used])


def run_populations(database: Database, info: RunInfo) -> list[Experience]:
    """Returns a past run's populations, each with its companions."""
    known = [each.experience for each in used_populations(database, [*info.data, *info.companions])]
    return with_companions(known[: len(info.data)], known, info.settings.reference, info.settings.group)


def next_number(connection: Connection, column: str, table: str) -> int:
    return int(connection.execute(f"SELECT coalesce(max({column}), 0) + 1 FROM {table}").fetchall()[0][0])


def _population_row(release: int, data: Experience) -> list[object]:
    """Returns the values of `_COLUMNS` for one population."""
    source = data.source
    identity = [release, data.country, data.sex, data.checksum, source.name, source.released, source.credit]
    details = [source.simulated, data.has_counts, data.last_age_is_open, list(source.files), list(data.notes)]
    amounts = data.amounts and [data.amounts.checksum, data.amounts.has_counts, data.amounts.last_age_is_open]
    extras = [data.members and data.members.checksum, data.weekly and data.weekly.model_dump_json()]
    return [*identity, *details, source.in_amounts, *(amounts or [None] * 3), *extras]


def _load_cells(database: Database, connection: Connection, rows: list[tuple[Any, ...]]) -> list[Stored]:
    """Loads the populations that these rows of `_COLUMNS` describe, in batches because frames of cells are large."""
    query = "SELECT * FROM cells WHERE checksum IN (SELECT unnest(CAST(? AS VARCHAR[])))"
    named = [SimpleNamespace(**dict(zip(_COLUMNS.split(", "), row, strict=True))) for row in rows]
    populations = []
    for start in range(0, len(rows), _GRIDS_AT_ONCE):
        batch = named[start : start + _GRIDS_AT_ONCE]
        checksums = [checksum for row in batch for checksum in (row.checksum, row.amounts_checksum) if checksum]
        grids = dict(list(connection.execute(query, [checksums]).df().groupby("checksum")))
        populations += [_population(database, connection, row, grids) for row in batch]
    return populations


def _population(
    database: Database, connection: Connection, row: SimpleNamespace, grids: dict[Any, pd.DataFrame]
) -> Stored:
    """Rebuilds a population and its amounts from grids of cells by checksum, and verifies those checksums."""
    damaged = InputError(
        f"{database.path}: the figures of {row.country} {row.sex} in release {row.release} no longer match their "
        "checksum, so they were edited or damaged. Restore a backup, or load the files into a new --db."
    )

    def figures(
        source: Source, checksum: str, has_counts: bool, is_open: bool, weekly: Weekly | None = None
    ) -> Experience:
        cells = grids.get(checksum, pd.DataFrame(columns=["year", "age"])).sort_values(["age", "year"])
        ages, years = (np.unique(cells[axis].to_numpy(dtype=np.int64)) for axis in ("age", "year"))
        if len(cells) == len(ages) * len(years) > 0:
            rates, deaths, exposures = (
                cells[column].to_numpy(dtype=float).reshape(len(ages), -1) for column in ("rate", "deaths", "exposure")
            )
            experience = Experience(
                row.country, row.sex, ages, years, rates, deaths, exposures, is_open, source, weekly=weekly
            )
            experience = experience if has_counts else replace(experience, deaths=None, exposures=None)
            if experience.checksum == checksum:
                return experience
        raise damaged

    source = Source(row.name, tuple(row.files), row.released, row.credit, row.simulated, bool(row.in_amounts))
    amounts = row.amounts_checksum and figures(
        replace(source, in_amounts=True), row.amounts_checksum, row.amounts_have_counts, row.amounts_last_age_is_open
    )
    try:
        weekly = Weekly.model_validate_json(row.weekly) if row.weekly else None
    except ValueError:
        raise damaged from None
    experience = figures(source, row.checksum, row.has_counts, row.last_age_is_open, weekly)
    members = load_member_cells(connection, row.members_checksum) if row.members_checksum else None
    if (members and members.checksum) != row.members_checksum:
        raise damaged
    return Stored(row.release, replace(experience, notes=tuple(row.notes), amounts=amounts, members=members))
