"""The streams of a compound file, which is the container of an xls workbook."""

from struct import unpack_from

import numpy as np

_SMALL_SECTOR, _ENTRY = 64, 128


def _numbers(data: bytes) -> list[int]:
    return list(np.frombuffer(data, "<i4", len(data) // 4).tolist())


def _chain(data: bytes, size: int, table: list[int], sector: int) -> bytes:
    """The table gives each sector's successor, and a negative number for the last."""
    parts: list[bytes] = []
    while sector >= 0 and len(parts) <= len(table):
        parts.append(data[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)


def stream(file: bytes, *names: str) -> bytes:
    """The stream that has the first of these names."""
    size = 1 << unpack_from("<H", file, 30)[0]
    directory, _, least, small_table, _, more, count = unpack_from("<7i", file, 48)
    data, sectors = file[size:], _numbers(file[76:512])
    for _ in range(min(count, len(data) // size)):
        *listed, more = _numbers(data[more * size : (more + 1) * size])
        sectors += listed
    table = _numbers(b"".join(data[at * size : (at + 1) * size] for at in sectors if at >= 0))
    entries = _chain(data, size, table, directory)
    starts = range(0, len(entries), _ENTRY)
    titles = [entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower() for at in starts]
    at = next(starts[titles.index(name)] for name in names if name in titles)
    first, length = unpack_from("<iI", entries, at + 116)
    if length >= least:
        return _chain(data, size, table, first)[:length]
    small = _chain(data, size, table, unpack_from("<i", entries, 116)[0])
    return _chain(small, _SMALL_SECTOR, _numbers(_chain(data, size, table, small_table)), first)[:length]
