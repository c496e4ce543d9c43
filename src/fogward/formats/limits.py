"""How much input is too much. Each limit is far above real use, and below what exhausts memory."""

from fogward.errors import InputError

MIB = 2**20
FILE_BYTES = 2048 * MIB
DOCUMENT_BYTES = 512 * MIB
NESTING = 100
COLUMNS = 5_000
CELLS = 500_000_000
SPREADSHEET_CELLS = 50_000_000
TITLE_ROWS = 100

_ALWAYS_UNPACKED_BYTES = 64 * MIB
_GROWTH = 200


def unpacked_bytes(packed_bytes: int) -> int:
    """The most that a compressed file may hold."""
    return min(FILE_BYTES, max(_ALWAYS_UNPACKED_BYTES, _GROWTH * packed_bytes))


def require_size(size_bytes: int, limit_bytes: int, what: str) -> None:
    if size_bytes > limit_bytes:
        raise InputError(f"is past the limit of {limit_bytes // MIB:,} MiB for {what}")


def require_shape(rows: int, columns: int, cells: int = CELLS) -> None:
    if columns > COLUMNS:
        raise InputError(f"has {columns:,} columns, past the limit of {COLUMNS:,}")
    if rows * columns > cells:
        raise InputError(f"has {rows * columns:,} cells, past the limit of {cells:,}")
