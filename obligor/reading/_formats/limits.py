"""The sizes beyond which a file is refused. Each is far above any real loan file."""

from obligor.errors import InputError

LINE_CHARACTERS = 1_000_000
COLUMNS = 5_000
CELL_LINES = 100
MALFORMED_ROWS = 100_000
ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 3
UNPACKED_BYTES = 200 * 10**9
# Loan files pack to about a twentieth. Small ones can do far better, and harm nobody.
PACKING_RATIO = 200
PACKING_RATIO_FROM_BYTES = 100 * 10**6


def check_unpacked(label: str, unpacked: int, packed: int) -> None:
    """Refuse an archive that unpacks to too much."""
    if unpacked > UNPACKED_BYTES:
        raise InputError(
            f"{label} unpacks to more than the limit of {UNPACKED_BYTES // 10**9} GB. Split it into several "
            "files."
        )
    if unpacked > max(PACKING_RATIO_FROM_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"{label} unpacks to more than the limit of {PACKING_RATIO} times its size. "
            "If it really is a data file, unpack it and use the result."
        )


def check_columns(label: str, count: int) -> None:
    """Refuse a table with too many columns."""
    if count > COLUMNS:
        raise InputError(
            f"{label} has {count:,} columns, and the limit is {COLUMNS:,}. Leave out those that are not "
            "needed."
        )
