"""Writing a dataset's files: the declared schema, finite numbers only, and a checksum."""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from valuation.engine.net.ledger import Indexed
from valuation.errors import ValuationError
from valuation.spec.fields import REAL, TEXT, Columns
from valuation.storage.disk import sha256
from valuation.storage.manifest import DataFile

_NULLABLE = ("calendar_year", "gpv", "first_year", "renewal", "level")


def part_name(dataset: str, number: int) -> str:
    return f"{dataset}/part-{number:05d}.parquet"


def refuse_non_finite(frame: pl.DataFrame) -> None:
    """A NaN or an infinity anywhere in a column makes its sum one too, and a sum is quick."""
    for column in frame:
        if column.dtype == REAL and not math.isfinite(column.sum()):
            raise ValuationError(
                f"The basis gives a {column.name} that is not a finite number. Check its interest and mortality."
            )


def conform(frame: pl.DataFrame, columns: Columns) -> pl.DataFrame:
    frame = frame.select(pl.col(name).cast(kind) for name, kind in columns.items())
    refuse_non_finite(frame)
    return frame


class Stream:
    """A dataset with many rows to a policy, written a row group at a time.

    Text goes in as ready-made dictionaries, so none is copied or hashed for each row.
    """

    def __init__(self, file: pa.OSFile, columns: Columns) -> None:
        self.rows = 0
        texts = [name for name, kind in columns.items() if kind == TEXT]
        self.schema = pa.schema(
            pa.field(
                field.name,
                pa.dictionary(pa.int32(), pa.large_string()) if field.name in texts else field.type,
                nullable=field.name in _NULLABLE,
            )
            for field in pl.DataFrame(schema=columns).to_arrow().schema
        )
        self.writer = pq.ParquetWriter(
            file,
            self.schema,
            compression="snappy",
            use_dictionary=texts,
            write_statistics=False,
            write_batch_size=65_536,
            store_schema=False,
        )

    def write(self, rows: dict[str, pl.Series], texts: dict[str, pl.Series]) -> None:
        """Each text column of `rows` holds indices into its series in `texts`."""
        arrays = {name: rows[name].to_arrow() for name in self.schema.names}
        arrays |= {
            name: pa.DictionaryArray.from_arrays(arrays[name], texts[name].to_arrow(), safe=False) for name in texts
        }
        self.writer.write_batch(pa.RecordBatch.from_arrays(list(arrays.values()), schema=self.schema))
        self.rows += len(rows["policy_id"])


class Parts:
    """Files of one run, each drafted in `scratch` and then moved into `folder`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        self.files: dict[str, DataFile] = {}

    def paths(self, dataset: str) -> list[Path]:
        """The dataset's files so far, in order."""
        return [self.folder / name for name in sorted(self.files) if name.startswith(f"{dataset}/")]

    def _draft(self) -> Path:
        return self.scratch / f"{uuid.uuid4().hex}.draft"

    def _commit(self, draft: Path, name: str, rows: int) -> None:
        self.files[name] = DataFile(sha256=sha256(draft), rows=rows, bytes=draft.stat().st_size)
        (self.folder / name).parent.mkdir(exist_ok=True)
        draft.replace(self.folder / name)

    def write(self, name: str, frames: list[pl.DataFrame], columns: Columns) -> None:
        frame, draft = conform(pl.concat(frames), columns), self._draft()
        frame.write_parquet(draft, compression="snappy", statistics=False)
        self._commit(draft, name, frame.height)

    @contextmanager
    def writing(self, name: str, columns: Columns) -> Iterator[Callable[[pl.DataFrame | Indexed], None]]:
        """Gives a function that takes the file's rows. Indexed rows are streamed, and frames written at the end."""
        draft, frames, stream = self._draft(), [], None
        with ExitStack() as files:

            def write(rows: pl.DataFrame | Indexed) -> None:
                nonlocal stream
                if isinstance(rows, pl.DataFrame):
                    frames.append(rows)
                    return
                if stream is None:
                    stream = Stream(files.enter_context(pa.OSFile(str(draft), "wb")), columns)
                    files.enter_context(stream.writer)
                stream.write(*rows)

            yield write
        if stream:
            self._commit(draft, name, stream.rows)
        else:
            self.write(name, frames, columns)
