"""Using the machine: threads, scratch files and progress."""

import os
import pty
import re
import subprocess
import sys
import threading
from contextlib import suppress

import polars as pl
import pytest

from tests.helpers import QUICK, SAMPLES, cli, dataset, run, write
from valuation import machine
from valuation.maths.contract.lives import STATUS
from valuation.pipeline.join import BUCKETS_AT_A_TIME, _shard_size, bucket_of
from valuation.pipeline.scratch import OnDisk
from valuation.threads import in_parallel, jobs_for, once, using_jobs

pytestmark = pytest.mark.slow
GIB = 2**30


@pytest.mark.parametrize(("cores", "gib", "jobs"), [(2, 8, 3), (32, 64, 33), (32, 5, 8), (4, 0.5, 1)])
def test_the_jobs_go_by_cores_and_memory(cores, gib, jobs):
    assert jobs_for(cores, int(gib * GIB)) == jobs


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("0::/office/run", {"office/run/memory.max": "max", "office/memory.max": "1000"}),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "1000"}),
    ],
)
def test_a_control_groups_limit_counts(line, limits, tmp_path):
    write(tmp_path / "proc/self/cgroup", f"3:cpu:/\n{line}\n")
    for name, limit in limits.items():
        write(tmp_path / "sys/fs/cgroup" / name, f"{limit}\n")
    assert machine.memory(tmp_path) == 1000


def test_as_many_work_at_once_as_were_asked_for():
    together = threading.Barrier(7, timeout=60)
    with using_jobs(7):
        assert sorted(in_parallel(lambda _: together.wait(), range(7))) == list(range(7))


def test_shards_do_not_queue_for_what_each_works_out_once():
    together = threading.Barrier(2, timeout=10)

    class Shard:
        @once
        def value(self):
            return together.wait()

    shards = [Shard(), Shard()]
    with using_jobs(2):
        found = list(in_parallel(lambda shard: shard.value, shards))
    assert sorted(found) == [0, 1] and found == [shard.value for shard in shards]


def test_the_results_are_the_same_for_any_number_of_jobs(tmp_path):
    options = {"basis": SAMPLES / "indonesia_gpv.toml", "date": "2025-12-31", "shard_size": 300}
    one, many = (run(SAMPLES / "indonesia_2025", tmp_path / str(jobs), jobs=jobs, **options) for jobs in (1, 8))
    for name in ("ledger", "reserves", "projection", "gpv", "gpv_plans", "cash_flows"):
        assert dataset(one, name).equals(dataset(many, name)), name


@pytest.mark.parametrize("rows", [10**6, 10**8])
def test_a_chunk_goes_to_no_more_buckets_in_a_larger_book(rows):
    chunk = pl.DataFrame(dict.fromkeys([*STATUS, "product", "term", "premium_term"], range(5000)))
    assert 8 <= bucket_of(chunk, rows // 3, rows, 125_000).n_unique() <= 2 * BUCKETS_AT_A_TIME


def test_frames_can_share_a_scratch_file(tmp_path):
    frames = [pl.DataFrame({"a": range(size), "b": "same"}) for size in (3, 1, 50)]
    saved = [OnDisk.save(frame, tmp_path / "one", shared=True) for frame in frames]
    assert all(each.load().equals(frame) for each, frame in zip(saved, frames, strict=True))


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(tmp_path):
    command = ["run", SAMPLES / "synthetic.csv", *QUICK, "--direct", "--no-report", "--shard-size", "400", "--out"]
    logged = cli(*command, tmp_path / "log").err
    assert "Valued shard 1 of" in logged and "\x1b" not in logged
    screen, terminal = pty.openpty()
    program, shown = [sys.executable, "-P", "-m", "valuation", *command, tmp_path / "terminal"], b""
    with subprocess.Popen(program, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):  # as Linux ends a terminal's output
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    assert re.search(rb"100%.*\d:\d\d:\d\d", shown) and b"Valued shard" not in shown


@pytest.mark.parametrize(("rows", "shards"), [(5, 1), (133_333, 1), (133_334, 2), (922_017, 8), (1_066_665, 10)])
def test_a_large_book_has_an_even_number_of_shards(rows, shards):
    size = _shard_size(rows, methods=3)
    assert size <= 133_333
    assert -(-rows // size) == shards
