"""Building a run beside its folder, under a lock, and making it appear in one step."""

import ctypes
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from valuation.errors import InputError
from valuation.messages import Message
from valuation.storage.disk import flush, write_whole
from valuation.storage.manifest import MANIFEST


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    library, here, swap = ctypes.CDLL(None), -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(library, "renameat2"):
        return bool(library.renameat2(here, bytes(one), here, bytes(other), swap) == 0)
    return hasattr(library, "renamex_np") and library.renamex_np(bytes(one), bytes(other), swap) == 0


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Staging:
    """A hidden folder beside `out`: `run` becomes `out`, `done` has shards' receipts, and `work` is scratch."""

    out: Path

    @property
    def root(self) -> Path:
        return self.out.with_name(f".{self.out.name}.partial")

    @property
    def run(self) -> Path:
        return self.root / "run"

    @property
    def work(self) -> Path:
        return self.root / "work"

    @property
    def done(self) -> Path:
        return self.root / "done"

    @property
    def previous(self) -> Path:
        """For a copy of the previous run's basis and rates."""
        return self.work / "previous"

    @property
    def _earlier(self) -> Path:
        return self.root / "earlier"

    def _restore_earlier(self) -> None:
        if self._earlier.exists() and not self.out.exists():
            self._earlier.rename(self.out)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies, so a crash never leaves the folder blocked."""
        self.out.parent.mkdir(parents=True, exist_ok=True)
        path = self.out.with_name(f".{self.out.name}.lock")
        lock = FileLock(path, blocking=False, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(Message("folder.locked", folder=self.out)) from None
        try:
            self._restore_earlier()
            yield
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                path.unlink()
            lock.release()

    @contextmanager
    def building(self, key: str) -> Iterator[None]:
        """Keep the finished shards of an attempt with the same key. Keep this attempt's, if a fault stops it."""
        marker = self.root / "key"
        if not (marker.is_file() and marker.read_bytes() == key.encode()):
            self.discard()
        for stale in (self.work, self.run / "reports", self._earlier):
            _remove(stale)
        try:
            for folder in (self.run, self.work, self.done):
                folder.mkdir(parents=True, exist_ok=True)
            for stale in self.run.glob(f"*{MANIFEST}*"):
                stale.unlink()
            write_whole(marker, key.encode())
            yield
        except BaseException as error:
            self._restore_earlier()
            resumable = not isinstance(error, InputError) and any(self.done.glob("*.json"))
            _remove(self.work if resumable else self.root)
            raise
        self.discard()

    def discard(self) -> None:
        with suppress(FileNotFoundError):  # first, so that a half-removed attempt is never resumed
            (self.root / "key").unlink()
        _remove(self.root)

    def publish(self) -> None:
        for path in (*self.run.rglob("*"), self.run):
            flush(path)
        (self.root / "key").unlink()  # after the swap, `run` holds the earlier run
        if not self.out.exists():
            self.run.rename(self.out)
        elif not _exchange(self.run, self.out):
            self.out.rename(self._earlier)  # put back by the next run, if this one dies here
            self.run.rename(self.out)
        flush(self.out.parent)
