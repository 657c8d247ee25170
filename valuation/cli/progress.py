"""A run's progress: a bar with the time left on a terminal, and plain lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from valuation.cli.voice import Voice
from valuation.pipeline.run import Counted, Progress

_HOURS = 4 * 3600  # the time left goes by all the shards so far, and not by the last half minute's


@contextmanager
def _bar(voice: Voice) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        speed_estimate_period=_HOURS,
    )

    def show(line: str) -> None:
        if not isinstance(line, Counted):
            voice.tell(line)
            return
        if not bar.tasks:
            bar.add_task(voice(line), total=line.total)
            bar.start()
        bar.update(bar.task_ids[0], completed=line.done, refresh=True)
        if bar.finished:
            bar.stop()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def shown(voice: Voice) -> Iterator[Progress]:
    if sys.stderr.isatty():
        with _bar(voice) as show:
            yield show
    else:
        yield voice.tell
