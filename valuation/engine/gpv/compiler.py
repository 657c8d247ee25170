"""Compiling the kernel with Numba, and keeping its machine code for the next run.

Numba's own cache runs whatever its files hold, and stops the program if it cannot write them. Whatever goes wrong with
this one costs a compilation, and nothing else.
"""

import hashlib
import inspect
import operator
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.extending import intrinsic, register_jitable
from numba.misc.appdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Compiled code allocates nothing, so it counts no references; and a division by 0 gives infinity, as in NumPy.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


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

    def __init__(self, function: Callable[..., Any], uses: tuple[ModuleType, ...]) -> None:
        self.name, self.source = function.__name__, Path(inspect.getfile(function))
        sources = [self.source.read_bytes(), *(Path(inspect.getfile(module)).read_bytes() for module in uses)]
        self.made_from = repr([sources, _OPTIONS, sys.version, numba.__version__, np.__version__]).encode()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """One for each installation, set of argument types and processor. After an upgrade it is written over."""
        purpose = repr([str(self.source), str(signature), codegen.magic_tuple()])
        return f"{self.name}-{hashlib.sha256(purpose.encode()).hexdigest()[:24]}.code"

    def _checksum(self, file_name: str, code: bytes) -> bytes:
        """It fails for a sound file too, if that was made for another purpose or from another source."""
        return hashlib.sha256(self.made_from + file_name.encode() + code).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have it compiled.

        Numba's own cache first loads the whole compiler, which is slow. Code that allocates nothing does not need it.
        """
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


def inlined(function: F) -> F:
    """Compiled code may call this function, and gets a copy of it. Python still calls it as it is."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def inlined_in_any_order(function: F) -> F:
    """As `inlined`, and its additions may be regrouped, so that a sum can be taken several steps at a time."""
    return cast(F, register_jitable(forceinline=True, fastmath={"reassoc", "contract"}, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def unpacked(typing_context: Any, kind: Any, record: Any) -> Any:
    """In compiled code, `unpacked(Year, record)` is the `Year` with the record's values.

    Unlike the record, it cannot change while a loop writes to memory, so the loop need not read it again.
    """
    names = kind.instance_class._fields
    result = numba.types.BaseTuple.from_types([record.typeof(name) for name in names], kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [context.get_getattr(record, name)(context, builder, record, arguments[1], name) for name in names]
        return context.make_tuple(builder, result, values)

    return result(kind, record), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(typing_context: Any, column: Any, values: Any) -> Any:
    """In compiled code, `store(column, values)` is `column[:] = values` for a tuple, written out with no loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        put = context.get_function(operator.setitem, numba.none(column, numba.uintp, values.dtype))
        for row in range(len(values)):
            put(
                builder,
                [arguments[0], context.get_constant(numba.uintp, row), builder.extract_value(arguments[1], row)],
            )
        return context.get_dummy_value()

    return numba.none(column, values), generate


def inline_functions_of(module: ModuleType) -> None:
    for _, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__:
            inlined(function)


def compiled(*uses: ModuleType) -> Callable[[F], F]:
    """Compiled when first called, and kept until its own file changes, or that of a module that it `uses`."""

    def compile_later(function: F) -> F:
        dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
        with suppress(OSError):  # installed without its source
            dispatcher._cache = _CheckedCache(function, uses)
        return cast(F, dispatcher)

    return compile_later
