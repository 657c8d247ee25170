"""Writing a dataset's files: the declared schema, finite numbers only, flushed to disk and checksummed."""

import math
import uuid
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from valuation.errors import ValuationError
from valuation.schema import REAL, Columns
from valuation.storage.disk import flush, sha256
from valuation.storage.manifest import DataFile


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


class Parts:
    """Files of one run, each drafted in `scratch` and then moved into `folder`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        self.files: dict[str, DataFile] = {}

    def draft(self) -> Path:
        return self.scratch / f"{uuid.uuid4().hex}.draft"

    def commit(self, draft: Path, name: str, rows: int) -> None:
        self.files[name] = DataFile(sha256=sha256(draft), rows=rows, bytes=draft.stat().st_size)
        flush(draft)
        (self.folder / name).parent.mkdir(exist_ok=True)
        draft.replace(self.folder / name)

    def write(self, name: str, frames: list[pl.DataFrame], columns: Columns) -> None:
        frame = conform(pl.concat(frames) if frames else pl.DataFrame(schema=columns), columns)
        draft = self.draft()
        frame.write_parquet(draft, compression="snappy", statistics=False)
        self.commit(draft, name, frame.height)


class LedgerWriter:
    """Streams ledger slices to one file, a row group each.

    Policy numbers go in as a ready-made dictionary, so no text is copied or hashed for each year. Reserves are
    not compressed, since their digits are as good as random; the other columns repeat, and Snappy shrinks them.
    """

    def __init__(self, path: Path, columns: Columns, methods: list[str]) -> None:
        self.columns, self.rows = columns, 0
        schema = pl.DataFrame(schema=columns).to_arrow().schema
        self.schema = schema.set(0, pa.field("policy_id", pa.dictionary(pa.int32(), pa.large_string())))
        self.writer = pq.ParquetWriter(
            pa.OSFile(str(path), "wb"),
            self.schema,
            compression={name: "none" if name in methods else "snappy" for name in columns},
            use_dictionary=["policy_id"],
            write_statistics=False,
            write_batch_size=65_536,
            store_schema=False,
        )

    def write(self, policy_ids: pl.Series, rows: pl.DataFrame) -> None:
        owner, *arrays = (rows[name].to_arrow() for name in self.columns)
        ids = pa.DictionaryArray.from_arrays(owner, policy_ids.to_arrow(), safe=False)
        self.writer.write_batch(pa.RecordBatch.from_arrays([ids, *arrays], schema=self.schema))
        self.rows += rows.height

    def close(self) -> None:
        try:
            self.writer.close()
        finally:
            self.writer.where.close()
