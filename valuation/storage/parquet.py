"""Writing datasets, to Parquet files or to frames in memory. Rows have the declared columns, and finite numbers."""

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
from valuation.messages import Message
from valuation.spec.fields import REAL, TEXT, Columns
from valuation.storage.disk import flush, sha256
from valuation.storage.manifest import DataFile
from valuation.storage.run_folder import scan

_NULLABLE = ("calendar_year", "gpv", "first_year", "renewal", "level")
FLUSHED_EARLY = 4 * 2**20  # bytes. The disk takes such a file while other shards work, so publishing waits less.
Write = Callable[[pl.DataFrame | Indexed], None]


def part_name(dataset: str, number: int) -> str:
    return f"{dataset}/part-{number:05d}.parquet"


def refuse_non_finite(frame: pl.DataFrame) -> None:
    """A NaN or an infinity anywhere in a column makes its sum one too, and a sum is quick."""
    for column in frame:
        if column.dtype == REAL and not math.isfinite(column.sum()):
            raise ValuationError(Message("run.not_finite", column=column.name))


def conform(frame: pl.DataFrame, columns: Columns) -> pl.DataFrame:
    frame = frame[list(columns)]
    if mistyped := {name: kind for name, kind in columns.items() if frame[name].dtype != kind}:
        frame = frame.with_columns(pl.col(name).cast(kind) for name, kind in mistyped.items())
    refuse_non_finite(frame)
    return frame


class _Stream:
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


class ParquetOutput:
    """Datasets as numbered files, each drafted in `scratch` and then moved into `folder`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        self.files: dict[str, DataFile] = {}

    def paths(self, dataset: str) -> list[Path]:
        """The dataset's files so far, in order."""
        return [self.folder / name for name in sorted(self.files) if name.startswith(f"{dataset}/")]

    def read(self, dataset: str, columns: Columns) -> pl.LazyFrame:
        paths = self.paths(dataset)
        return scan(paths) if paths else pl.LazyFrame(schema=columns)

    def _draft(self) -> Path:
        return self.scratch / f"{uuid.uuid4().hex}.draft"

    def _commit(self, draft: Path, name: str, rows: int) -> None:
        self.files[name] = DataFile(sha256=sha256(draft), rows=rows, bytes=draft.stat().st_size)
        if self.files[name].bytes >= FLUSHED_EARLY:
            flush(draft)
        (self.folder / name).parent.mkdir(exist_ok=True)
        draft.replace(self.folder / name)

    def write(self, dataset: str, rows: pl.DataFrame, columns: Columns, part: int = 0) -> None:
        frame, draft = conform(rows, columns), self._draft()
        frame.write_parquet(draft, compression="snappy", statistics=False)
        self._commit(draft, part_name(dataset, part), frame.height)

    @contextmanager
    def writing(self, dataset: str, columns: Columns, part: int) -> Iterator[Write]:
        """Gives a function that takes the file's rows. Indexed rows are streamed, and frames written at the end."""
        draft, frames, stream = self._draft(), [], None
        with ExitStack() as files:

            def write(rows: pl.DataFrame | Indexed) -> None:
                nonlocal stream
                if isinstance(rows, pl.DataFrame):
                    frames.append(rows)
                    return
                if stream is None:
                    stream = _Stream(files.enter_context(pa.OSFile(str(draft), "wb")), columns)
                    files.enter_context(stream.writer)
                stream.write(*rows)

            yield write
        if stream:
            self._commit(draft, part_name(dataset, part), stream.rows)
        else:
            self.write(dataset, pl.concat(frames), columns, part)


class MemoryOutput:
    """Datasets as frames. It does for `valuation.value` what `ParquetOutput` does for a run."""

    def __init__(self) -> None:
        self.files: dict[str, DataFile] = {}  # always empty
        self._parts: list[tuple[str, int, pl.DataFrame]] = []

    def read(self, dataset: str, columns: Columns) -> pl.LazyFrame:
        frames = [rows for name, _, rows in sorted(self._parts, key=lambda each: each[1]) if name == dataset]
        return pl.concat(frames).lazy() if frames else pl.LazyFrame(schema=columns)

    def write(self, dataset: str, rows: pl.DataFrame | Indexed, columns: Columns, part: int = 0) -> None:
        self._parts.append((dataset, part, conform(rows.spelled_out() if isinstance(rows, Indexed) else rows, columns)))

    @contextmanager
    def writing(self, dataset: str, columns: Columns, part: int) -> Iterator[Write]:
        yield lambda rows: self.write(dataset, rows, columns, part)


Output = ParquetOutput | MemoryOutput
