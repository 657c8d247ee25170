"""A cache must only ever save time. A one-line function stands in for the kernel, which is slow to compile."""

import importlib
import os
import pwd
import random
import resource
import subprocess
import sys
from unittest import mock

import pytest

from tests.helpers import ROOT, write

SOURCE = "from valuation.engine.gpv.compiler import compiled\n\n@compiled()\ndef scaled(x):\n    return {} * x\n"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    source = write(tmp_path / "package" / "formulas.py", SOURCE.format(3))
    monkeypatch.syspath_prepend(source.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return source


def call(source, argument=14):
    """The result as a new process would get it, and whether it had to compile."""
    sys.modules.pop(source.stem, None)
    function = importlib.import_module(source.stem).scaled
    return function(argument), "loaded" if function.stats.cache_hits else "compiled"


def kept(source):
    """Every file but the source."""
    return sorted(path for path in source.parent.parent.rglob("*") if path.is_file() and path != source)


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a bit of the checksum": lambda content: flipped(content, 0),
    "a bit of the code": lambda content: flipped(content, len(content) // 4),
    "noise": lambda content: random.Random(1).randbytes(len(content)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_never_loaded_and_is_replaced(damage, source):
    assert call(source) == (42, "compiled")
    (file,) = kept(source)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    with mock.patch("valuation.engine.gpv.compiler.pickle") as pickle:
        assert call(source) == (42, "compiled")
    assert not pickle.loads.called and call(source) == (42, "loaded")


def test_sound_code_for_other_arguments_is_not_taken(source):
    call(source)
    (whole,) = kept(source)
    call(source, 0.5)
    (real,) = set(kept(source)) - {whole}
    real.write_bytes(whole.read_bytes())
    assert call(source, 0.5) == (1.5, "compiled")


def test_code_from_another_source_or_compiler_is_written_over(source):
    call(source)
    write(source, SOURCE.format(4))
    assert call(source) == (56, "compiled")
    with mock.patch("numba.__version__", "0.1"):
        assert call(source) == (56, "compiled")
    assert len(kept(source)) == 1


def test_a_change_to_the_formulas_that_it_uses_is_seen(source):
    write(
        source,
        "import rule\nfrom valuation.engine.gpv.compiler import compiled, inline_functions_of\n"
        "inline_functions_of(rule)\n\n@compiled(rule)\ndef scaled(x):\n    return rule.factor() * x\n",
    )
    found = []
    for factor in (3, 3, 4):
        write(source.with_name("rule.py"), f"def factor():\n    return {factor}\n")
        sys.modules.pop("rule", None)
        importlib.invalidate_caches()
        found.append(call(source))
    assert found == [(42, "compiled"), (42, "loaded"), (56, "compiled")]


def test_the_files_of_numbas_own_cache_are_not_read(source):
    for ending in ("nbi", "1.nbc"):
        write(source.parent / "__pycache__" / f"formulas.scaled-3.py3{sys.version_info.minor}.{ending}", b"\x80\x05")
    assert [call(source), call(source)] == [(42, "compiled"), (42, "loaded")]


def test_a_folder_that_cannot_be_written_gives_way_to_the_next(source, tmp_path, monkeypatch):
    """A file in the folder's place stops root too, which permissions do not."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(write(tmp_path / "chosen", "")))
    write(source.parent / "__pycache__", "")
    assert [call(source), call(source)] == [(42, "compiled"), (42, "loaded")]
    assert len(list((tmp_path / "home").rglob("*.code"))) == 1


def test_a_full_disk_is_no_error_and_is_left_no_fuller(source):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        result = call(source)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == (42, "compiled") and kept(source) == []


def test_no_folder_is_named_tilde(source, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "~/chosen")
    write(source.parent / "__pycache__", "")
    assert call(source) == (42, "compiled") and len(list((tmp_path / "home" / "chosen").iterdir())) == 1
    monkeypatch.delenv("HOME")
    monkeypatch.setattr(pwd, "getpwuid", mock.Mock(side_effect=KeyError))
    assert call(source) == (42, "compiled") and not (tmp_path / "~").exists()


def test_two_processes_at_once(source):
    """Each has other argument types, whose code must not end up under one name."""
    program = "from formulas import scaled as f; print(flush=True); input(); print({})"
    options = {"cwd": source.parent, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    calls = ("f(14), f(0.5)", "f(0.5), f(14)")
    both = [subprocess.Popen([sys.executable, "-B", "-c", program.format(each)], **options) for each in calls]
    for each in both:
        each.stdout.readline()
    for each in both:
        os.write(each.stdin.fileno(), b"\n")
    assert [each.communicate(timeout=120)[0] for each in both] == ["42 1.5\n", "1.5 42\n"]
    assert [call(source), call(source, 0.5), len(kept(source))] == [(42, "loaded"), (1.5, "loaded"), 2]


def test_the_kernel_is_compiled_only_once():
    program = """
from tests.helpers import frame, value
from valuation.engine.gpv.kernel import project
gross = {"basis": [{"name": "gross", "discount": 0.06}]}
print(value(frame({"gross_premium": 80}), methods=["gpv"], gpv=gross).gpv.rows(), len(project.stats.cache_misses))
"""
    first, second = (subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) for _ in range(2))
    assert second.rsplit(maxsplit=1) == [first.rsplit(maxsplit=1)[0], "0"]
