"""Stores and loads the cells that member records were split into. No record is stored."""

from collections.abc import Iterable

import numpy as np
from pydantic import ValidationError

from mortality.data.member_cells import FIGURES, KEYS, MemberCells, MemberClasses
from mortality.store.database import Connection, insert


def save_member_cells(connection: Connection, populations: Iterable[MemberCells]) -> None:
    for each in populations:
        if not connection.execute("SELECT 1 FROM member_classes WHERE checksum = ?", [each.checksum]).fetchall():
            connection.execute(
                "INSERT INTO member_classes VALUES (?, ?)", [each.checksum, each.classes.model_dump_json()]
            )
            insert(connection, "member_cells", each.cells[KEYS + FIGURES].assign(checksum=each.checksum))


def load_member_cells(connection: Connection, checksum: str) -> MemberCells | None:
    """Returns None if they are missing or unreadable."""
    query = f"SELECT {', '.join(KEYS + FIGURES)} FROM member_cells WHERE checksum = ? ORDER BY {', '.join(KEYS)}"
    cells = connection.execute(query, [checksum]).df().astype(dict.fromkeys(KEYS, np.int64))
    stored = connection.execute("SELECT classes FROM member_classes WHERE checksum = ?", [checksum]).fetchall()
    try:
        return MemberCells(cells, MemberClasses.model_validate_json(stored[0][0])) if stored else None
    except ValidationError:
        return None
