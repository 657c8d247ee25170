"""Faults, with real processes."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.helpers import COMMAND, QUICK, SAMPLES, cli, dataset, process, run, write
from valuation.storage import disk, staging

pytestmark = pytest.mark.slow
BOOK = SAMPLES / "synthetic.csv"
# The command line, killed outright just before its nth rename, swap or removal of a folder.
DIES_AT_A_STEP = """
import os, shutil, signal, sys
from valuation.cli.app import main
from valuation.storage import staging
left, can_swap = int(sys.argv.pop()), sys.argv.pop() == "swap"
def fatal(real):
    def step(*arguments, **options):
        global left
        left -= 1
        if left < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*arguments, **options)
    return step
publish = staging.Staging.publish
def watched(self):
    os.rename, shutil.rmtree = fatal(os.rename), fatal(shutil.rmtree)
    staging._exchange = fatal(staging._exchange if can_swap else lambda *folders: False)
    publish(self)
staging.Staging.publish = watched
main()
"""


def arguments(out, book=BOOK, shard_size=6):
    return [
        "run",
        str(book),
        *QUICK,
        "--direct",
        "--no-report",
        "--shard-size",
        str(shard_size),
        "--out",
        str(out),
    ]


@pytest.fixture
def started():
    """Start a run, and return once it has said something. Whatever is left of it is ended afterwards."""
    runs = []

    def start(*arguments, until="Valued shard 2 "):
        runs.append(
            subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        )
        assert any(until in line for line in runs[-1].stderr)
        return runs[-1]

    yield start
    for each in runs:
        each.kill()
        each.communicate()


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    return dataset(run(BOOK, tmp_path_factory.mktemp("whole") / "run"), "ledger")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_is_absent_and_then_resumes(stop, started, ledger, tmp_path):
    out = tmp_path / "run"
    running = started(*arguments(out))
    running.send_signal(stop)
    assert "Traceback" not in running.stderr.read()
    assert running.wait() != 0 and not out.exists()
    write(tmp_path / ".run.partial" / "run" / "ledger" / "part-00000.parquet", "lost in a power cut")
    again = cli(*arguments(out))
    assert again.code == 0 and "Valued shard 1 " in again.err and "Resumed shard 2 " in again.err
    assert dataset(out, "ledger").equals(ledger)
    assert cli("verify", out).code == 0
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("change", ["input", "basis", "version"])
def test_nothing_is_resumed_after_a_change(change, started, tmp_path, monkeypatch):
    book, out = write(tmp_path / "book.csv", BOOK.read_text()), tmp_path / "out" / "run"
    running = started(*arguments(out, book, 20))
    running.kill()
    running.wait()
    if change == "input":
        write(book, BOOK.read_text().replace("000,", "001,"))
    if change == "version":
        monkeypatch.setattr("valuation.pipeline.run.__version__", "9")
    again = cli(*arguments(out, book, 20), *(["--interest", "4%"] if change == "basis" else []))
    assert again.code == 0 and "Resumed" not in again.err
    assert cli("verify", out).code == 0
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("delay", [0, 0.05, 0.1, 0.15, 0.25])
def test_kill_at_any_moment_of_a_replace_leaves_one_whole_run(delay, started, tmp_path):
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    running = started(*arguments(out, shard_size=100), "--replace", until="Reading")
    time.sleep(delay)
    running.kill()
    running.wait()
    assert cli("verify", out).code == 0
    assert dataset(out, "policies").height in (2, 200)


@pytest.mark.parametrize(("system", "step"), [("swap", 0), ("swap", 1), ("rename", 1), ("rename", 2), ("rename", 3)])
def test_kill_at_each_step_of_publishing_loses_no_run(system, step, tmp_path):
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    command = [
        sys.executable,
        "-P",
        "-c",
        DIES_AT_A_STEP,
        *arguments(out, shard_size=200),
        "--replace",
        system,
        str(step),
    ]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    assert out.exists() or (system, step) == (
        "rename",
        2,
    )  # where folders cannot be swapped, the next run puts it back
    cli(*arguments(out, shard_size=200))
    assert cli("verify", out).code == 0
    assert dataset(out, "policies").height == (200 if (system, step) in (("swap", 1), ("rename", 3)) else 2)
    assert cli(*arguments(out, shard_size=200), "--replace").code == 0
    assert list(tmp_path.iterdir()) == [out]


def test_the_second_of_two_runs_is_refused(started, tmp_path):
    first = started(*arguments(tmp_path / "run"))
    first.send_signal(signal.SIGSTOP)
    second = process(*arguments(tmp_path / "run"), "--replace")
    first.send_signal(signal.SIGCONT)
    assert second.code == 2 and "Another run" in second.err
    first.stderr.read()
    assert first.wait() == 0 == cli("verify", tmp_path / "run").code


def test_an_input_that_changes_fails_the_run(started, tmp_path):
    book = write(tmp_path / "book.csv", BOOK.read_text())
    running = started(*arguments(tmp_path / "run", book))
    running.send_signal(signal.SIGSTOP)
    stamp = book.stat()
    write(book, BOOK.read_text().replace("000,", "001,"))
    os.utime(book, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # only its content can give it away
    running.send_signal(signal.SIGCONT)
    assert "book.csv changed during the run" in running.stderr.read()
    assert running.wait() == 1 and not (tmp_path / "run").exists()


@pytest.mark.parametrize("room", [1_000, 20_000, 60_000])
def test_a_disk_that_takes_no_more_keeps_the_earlier_run(room, tmp_path):
    """A limit on file size makes writes fail as a full disk does, in three different steps."""
    out = run(SAMPLES / "bhinneka.csv", tmp_path / "run")
    result = process(
        *arguments(out, shard_size=200),
        "--replace",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert result.code == 1 and "Cannot write" in result.err and "Traceback" not in result.err
    assert cli("verify", out).code == 0 and dataset(out, "policies").height == 2
    assert list(tmp_path.iterdir()) == [out]


def test_an_unwritable_folder(tmp_path):
    tmp_path.chmod(0o555)
    # Root writes anywhere, unless it gives up that right.
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if powerless and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to meet an unwritable folder")
    result = subprocess.run([*powerless, *COMMAND, *arguments(tmp_path / "run")], capture_output=True, text=True)
    tmp_path.chmod(0o755)
    assert result.returncode == 2 and result.stderr.startswith("Error: Cannot write")
    assert not list(tmp_path.iterdir())


def test_every_file_is_flushed_before_the_run_appears(tmp_path, monkeypatch):
    out, flushed = tmp_path / "run", set()

    def record(path):
        if not out.exists():
            flushed.add(path.stat().st_ino)
        disk.flush(path)

    monkeypatch.setattr(staging, "flush", record)
    run(BOOK, out, report=True)
    assert flushed >= {path.stat().st_ino for path in (out, *out.rglob("*"))}
