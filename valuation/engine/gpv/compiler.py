"""Keeping the kernel's machine code for the next run. Whatever goes wrong here costs a compilation, and nothing else.

Numba's own cache runs whatever its files hold, and stops the program if it cannot write them.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folders(source: Path) -> list[Path]:
    """In order of choice. A `~` that is left after expanding means that the user has no home."""
    given = [os.environ.get("NUMBA_CACHE_DIR"), source.parent / "__pycache__", user_cache_dir("numba", False)]
    expanded = [os.path.expanduser(folder) for folder in given if folder]  # noqa: PTH111
    return [Path(folder) for folder in expanded if not folder.startswith("~")]


def _write(path: Path, content: bytes) -> None:
    """Another process finds the old file or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _CheckedCache:
    """What Numba asks of a cache. A file holds a checksum, and then the code for one set of argument types."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name, self.source = function.__name__, Path(inspect.getfile(function))
        self.made_from = repr([self.source.read_bytes(), sys.version, numba.__version__, np.__version__]).encode()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """One for each installation, set of argument types and processor. After an upgrade it is written over."""
        purpose = repr([str(self.source), str(signature), codegen.magic_tuple()])
        return f"{self.name}-{hashlib.sha256(purpose.encode()).hexdigest()[:24]}.code"

    def _checksum(self, file_name: str, code: bytes) -> bytes:
        """It fails for a sound file too, if that was made for another purpose or from another source."""
        return hashlib.sha256(self.made_from + file_name.encode() + code).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have it compiled."""
        context.refresh()
        for folder in _folders(self.source):
            with suppress(Exception):
                name = self._file_name(signature, context.codegen())
                content = (folder / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == self._checksum(name, code):
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses that only this process knows
            return
        for folder in _folders(self.source):
            with suppress(Exception):
                name, code = self._file_name(signature, compiled.codegen), serialize.dumps(compiled._reduce())
                _write(folder / name, self._checksum(name, code) + code)
                return


def compiled(function: F) -> F:
    """Compiled when first called, and kept. Whatever it calls must be in its own file, or a change would go unseen."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(OSError):  # installed without its source
        dispatcher._cache = _CheckedCache(function)
    return cast(F, dispatcher)
