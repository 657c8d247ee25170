"""A finished run, opened for reading."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from valuation.basis.load import stored_settings
from valuation.engine.model import Model
from valuation.errors import InputError
from valuation.messages import Message
from valuation.spec.datasets import added_columns
from valuation.storage.disk import sha256
from valuation.storage.manifest import MANIFEST, POLICY_REPORT, REPORTS, Manifest, read_manifest


def _is_litter(path: Path) -> bool:
    """Left by a file manager, or by macOS on a disk that cannot hold its own facts about a file."""
    return path.name in (".DS_Store", "Thumbs.db", "desktop.ini") or path.name.startswith("._")


def scan(paths: Path | list[Path]) -> pl.LazyFrame:
    """Parquet files, whatever characters their paths hold."""
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False)


@dataclass(frozen=True)
class Run:
    folder: Path
    manifest: Manifest
    is_edited: bool = False

    @classmethod
    def as_found(cls, folder: Path) -> "Run":
        """For those that inspect or replace a run, and take no figure from it on trust."""
        return cls(folder.absolute(), *read_manifest(folder))

    @classmethod
    def open(cls, folder: Path) -> "Run":
        if (run := cls.as_found(folder)).is_edited:
            raise InputError(Message("folder.not_whole", path=folder / MANIFEST))
        return run

    def files(self, dataset: str) -> list[Path]:
        """The files that the manifest lists, so that a lost one is an error and never a smaller total."""
        paths = [self.folder / name for name in self.manifest.parts(dataset)]
        for name, path in zip(self.manifest.parts(dataset), paths, strict=True):
            if not path.is_file() or path.stat().st_size != self.manifest.outputs[name].bytes:
                raise InputError(Message("folder.not_whole", path=path))
        return paths

    def scan(self, dataset: str) -> pl.LazyFrame:
        return scan(self.files(dataset))

    def model(self) -> Model:
        """The run's own copy of its basis and rates."""
        return Model.stored(
            stored_settings(self.manifest.basis), lambda name: self._with_added(name, self.scan(name)).collect()
        )

    def _with_added(self, dataset: str, rows: pl.LazyFrame) -> pl.LazyFrame:
        added = added_columns(dataset, rows.collect_schema(), self.manifest.kept)
        return rows.with_columns(pl.sql_expr(sql).alias(name) for name, sql in added.items())

    def records(self, path: Path) -> pl.LazyFrame:
        """One file of `policies`, with every column of a record under its own name, whichever release wrote it."""
        return self._with_added("policies", scan(path))

    def projected(self, path: Path) -> pl.LazyFrame:
        """Likewise one file of `gpv`."""
        return self._with_added("gpv", scan(path))

    def damage(self, names: Iterable[str] | None = None) -> list[Message]:
        """What is wrong with these data files, or with any."""

        def inspect(name: str) -> Message | None:
            if not (self.folder / name).is_file():
                return Message("folder.fault.missing", file=name)
            is_intact = sha256(self.folder / name) == self.manifest.outputs[name].sha256
            return None if is_intact else Message("folder.fault.changed", file=name)

        with ThreadPoolExecutor(4) as pool:
            faults = list(filter(None, pool.map(inspect, self.manifest.outputs if names is None else names)))
        return [Message("folder.fault.changed", file=MANIFEST), *faults] if self.is_edited else faults

    def foreign_files(self) -> list[str]:
        """Files in the folder that are not the run's."""
        own = {MANIFEST, *REPORTS, POLICY_REPORT, *self.manifest.outputs}
        paths = (path for path in self.folder.rglob("*") if path.is_symlink() or not path.is_dir())
        names = (path.relative_to(self.folder).as_posix() for path in paths if not _is_litter(path))
        return sorted(name for name in names if name not in own)


def existing_run(folder: Path) -> Run | None:
    """The run in a folder, or None if the folder is absent or empty."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return None
    if not (folder / MANIFEST).is_file():
        raise InputError(Message("folder.not_a_run", folder=folder))
    return Run.as_found(folder)


def refuse_foreign_files(folder: Path) -> None:
    """A folder that holds anything but a run is never replaced."""
    if (run := existing_run(folder)) and (foreign_files := run.foreign_files()):
        raise InputError(Message("folder.holds_foreign_file", folder=folder, file=foreign_files[0]))
