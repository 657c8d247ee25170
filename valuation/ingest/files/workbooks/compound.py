"""The streams of a compound file, which is the container of an xls workbook."""

from struct import unpack_from

import numpy as np

_SMALL_SECTOR, _ENTRY = 64, 128  # their sizes
_FOLDER = 1


def _numbers(data: bytes) -> list[int]:
    return list(np.frombuffer(data, "<i4", len(data) // 4).tolist())


def _chain(data: bytes, size: int, table: list[int], sector: int) -> bytes:
    """The table gives each sector's successor, and a negative number for the last."""
    parts: list[bytes] = []
    while sector >= 0 and len(parts) * size <= len(data):  # a damaged table can lead in a circle
        parts.append(data[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)


def _children(entries: bytes, parent: int) -> set[int]:
    """The entries directly within a folder. It names one of them, and each of them names two more."""
    found: set[int] = set()
    waiting = list(unpack_from("<i", entries, parent * _ENTRY + 76))
    while waiting:
        if (entry := waiting.pop()) not in found and 0 < entry < len(entries) // _ENTRY:
            found.add(entry)
            waiting += unpack_from("<2i", entries, entry * _ENTRY + 68)
    return found


def _own_entries(entries: bytes) -> dict[str, int]:
    """Where each of the file's own entries starts, by its name. An embedded object's entries are in a folder."""
    every = range(len(entries) // _ENTRY)
    has_folders = any(entries[entry * _ENTRY + 66] == _FOLDER for entry in every[1:])
    unlinked = () if has_folders else reversed(every)  # some programs do not link their entries
    starts = (entry * _ENTRY for entry in (*unlinked, *_children(entries, 0)))
    return {entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): at for at in starts}


def stream(file: bytes, *names: str) -> tuple[str, bytes]:
    """The first of these names that one of the file's own streams has, and that stream."""
    size = 1 << unpack_from("<H", file, 30)[0]
    directory, _, least, small_table, _, more, count = unpack_from("<7i", file, 48)
    data, sectors = file[size:], _numbers(file[76:512])
    for _ in range(min(count, len(data) // size)):
        *listed, more = _numbers(data[more * size : (more + 1) * size])
        sectors += listed
    table = _numbers(b"".join(data[at * size : (at + 1) * size] for at in sectors[: len(data) // size + 1] if at >= 0))
    entries = _chain(data, size, table, directory)
    own = _own_entries(entries)
    name = next(name for name in names if name in own)
    first, length = unpack_from("<iI", entries, own[name] + 116)
    if length >= least:
        return name, _chain(data, size, table, first)[:length]
    small = _chain(data, size, table, unpack_from("<i", entries, 116)[0])
    return name, _chain(small, _SMALL_SECTOR, _numbers(_chain(data, size, table, small_table)), first)[:length]
