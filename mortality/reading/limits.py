"""These limits cap the size of the input. Each is well above what the full HMD archive needs."""

from mortality.errors import InputError

MEGABYTE = 2**20
MAX_FILE_BYTES = 1024 * MEGABYTE
MAX_ARCHIVE_BYTES = 2048 * MEGABYTE
MAX_UNPACKED_BYTES = 16_384 * MEGABYTE
MAX_FILES = 100_000
MAX_ROWS = 12_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_GRID_CELLS = 50_000_000
MAX_POPULATIONS = 5_000
MAX_NAME_LENGTH = 200
MAX_AGE = 130
FIRST_YEAR, LAST_YEAR = 1500, 2200


def check_limit(place: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(
            f"{place} is too large: it exceeds the limit of {limit:,} {unit}. "
            "Split it, or give only the part that you need."
        )
