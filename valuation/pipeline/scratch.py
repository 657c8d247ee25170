"""Frames handed from one step to the next: in memory while there is room, and then through the disk."""

import itertools
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from valuation import machine
from valuation.engine.vectors import varying
from valuation.spec.fields import Columns

BYTES_IN_MEMORY = 256 * 2**20  # enough for a million policies and their opening records
_BYTES_PER_TEXT = 16  # which Polars leaves out of its estimate


def _compacted(frame: pl.DataFrame) -> tuple[pl.DataFrame, float]:
    """The frame with each column that holds one value carried as that value, and the bytes that a row then takes."""
    if frame.is_empty():
        return frame, 0
    stored = frame.select(varying(frame))
    same = (pl.lit(each[0], each.dtype).alias(each.name) for each in frame.drop(stored.columns).head(1))
    row_bytes = stored.estimated_size() / frame.height + _BYTES_PER_TEXT * stored.dtypes.count(pl.String())
    return frame.with_columns(same), row_bytes


class InMemory:
    def __init__(self, frame: pl.DataFrame, size: int = 0) -> None:
        self.frame, self.rows, self.size = frame, frame.height, size

    def load(self, columns: list[str] | None = None) -> pl.DataFrame:
        return self.frame[columns] if columns else self.frame

    def discard(self) -> None:
        del self.frame


@dataclass(frozen=True)
class OnDisk:
    """A column with one value throughout stays out of the file. Polars then carries it as that one value."""

    path: Path
    rows: int
    schema: Columns
    constants: dict[str, Any]
    place: tuple[int, int] | None = None  # its size and offset, in a file that it shares

    @classmethod
    def save(cls, frame: pl.DataFrame, path: Path, shared: bool = False) -> "OnDisk":
        """`shared` adds the frame to the end of the file."""
        stored, place = varying(frame), None
        if stored and shared:
            with path.open("ab") as file:
                offset = file.tell()
                place = file.write(frame.select(stored).write_ipc(None).getbuffer()), offset
        elif stored:
            frame.select(stored).write_ipc(path)
        constants = frame.select(pl.exclude(stored).first()).to_dicts()[0] if len(stored) < frame.width else {}
        return cls(path, frame.height, dict(frame.schema), constants, place)

    def load(self, columns: list[str] | None = None) -> pl.DataFrame:
        wanted = columns or list(self.schema)
        stored = [name for name in self.schema if name not in self.constants]
        frame = pl.DataFrame(height=self.rows)
        if fields := [place for place, name in enumerate(stored) if name in wanted]:
            with pa.OSFile(str(self.path)) as file:  # PyArrow reads this several times faster than Polars does
                source = file.read_at(*self.place) if self.place else file
                frame = pl.DataFrame(
                    pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(included_fields=fields)).read_all()
                )
        constants = {name: pl.lit(value, self.schema[name]) for name, value in self.constants.items() if name in wanted}
        return frame.with_columns(**constants).select(wanted)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


Saved = InMemory | OnDisk


class Scratch:
    """Keeps frames until a later step loads them. With no `folder`, it keeps them all in memory.

    Frames that are `for_other_processes` all go to the disk.
    """

    def __init__(self, folder: Path | None = None, for_other_processes: bool = False) -> None:
        self.folder = folder
        self._room = min(BYTES_IN_MEMORY, machine.memory() // 16) if folder and not for_other_processes else 0
        self._numbers, self._lock = itertools.count(), threading.Lock()

    def _has_room(self, size: int) -> bool:
        with self._lock:
            fits = size <= self._room
            self._room -= size if fits else 0
        return fits

    def discard(self, saved: Saved) -> None:
        """Its room goes to later frames."""
        saved.discard()
        with self._lock:
            self._room += saved.size if isinstance(saved, InMemory) else 0

    def _keep(self, frame: pl.DataFrame, row_bytes: float, shared: str | None = None) -> Saved:
        size = int(row_bytes * frame.height)
        if self.folder is None or self._has_room(size):
            return InMemory(frame, size)
        return OnDisk.save(frame, self.folder / f"{shared or next(self._numbers)}.arrow", bool(shared))

    def save(self, frame: pl.DataFrame) -> Saved:
        return self._keep(*_compacted(frame)) if self.folder else InMemory(frame)

    def deal(self, frame: pl.DataFrame, buckets: pl.Series, shared: str | None = None) -> dict[int, Saved]:
        """Save the rows of each bucket apart. Those that go to the disk have a file each, or one named `shared`."""
        (frame, row_bytes), numbers = _compacted(frame), buckets.cast(pl.Int32).to_numpy()
        return {
            bucket: self._keep(frame[np.flatnonzero(numbers == bucket)], row_bytes, shared)
            for bucket in np.flatnonzero(np.bincount(numbers)).tolist()
        }
