"""List the publishers whose formats are known."""

from collections.abc import Callable

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.publishers import (
    cdc_wonder,
    destatis,
    eurostat,
    hmd,
    ons,
    px_web,
    sdmx,
    ssa,
    statcan,
    stats_nz,
    un_wpp,
)

_PUBLISHERS: tuple[Callable[[Table], Metadata | None], ...] = (
    hmd.recognise,
    eurostat.recognise,
    sdmx.recognise,
    un_wpp.recognise,
    cdc_wonder.recognise,
    ssa.recognise,
    ons.recognise,
    destatis.recognise,
    statcan.recognise,
    stats_nz.recognise,
    px_web.recognise,
)


def publisher_metadata(table: Table) -> Metadata:
    """Return the metadata of the first publisher that recognises a table. An unusable kind raises `WrongKind`."""
    return next(filter(None, (recognise(table) for recognise in _PUBLISHERS if table.head)), Metadata())
