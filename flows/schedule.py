"""The scheduled valuation. Users' servers have stored this flow's path and parameters."""

import datetime
from pathlib import Path
from time import sleep
from typing import Any, Literal
from uuid import UUID

from prefect import flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run

from valuation.errors import InputError, ValuationError
from valuation.messages import Message
from valuation.pipeline.job import Request
from valuation.storage.manifest import MANIFEST

from .next_runs import release_alerts
from .periods import Period, check_out_template, fill, period_end_before, period_name, valuation_date
from .run import local_threads, run_unattended


def _sizes(paths: list[Path]) -> dict[Path, tuple[int, int]]:
    """The size and time of each file. Raises if an extract is not there."""
    sizes: dict[Path, tuple[int, int]] = {}
    for path in paths:
        files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
        if not files or not files[0].exists():
            raise ValuationError(Message("flow.schedule.not_arrived", path=path))
        sizes |= {file: (file.stat().st_size, file.stat().st_mtime_ns) for file in files}
    return sizes


@task(name="await extract", cache_policy=NO_CACHE, persist_result=False)
def await_extract(paths: list[Path], settle_seconds: float) -> None:
    """Succeeds once every extract is there, and has stayed unchanged for `settle_seconds`."""
    before = _sizes(paths)
    sleep(settle_seconds)
    for path, (size, changed) in _sizes(paths).items():
        if before.get(path) != (size, changed) or not (size or path.name.startswith((".", "_"))):
            raise ValuationError(Message("flow.schedule.not_settled", path=path))


@flow(name="scheduled-valuation", task_runner=local_threads(), persist_result=False)
def scheduled_valuation(
    portfolios: list[str],
    out: str,
    basis: str | None = None,
    table: str | None = None,
    interest: str | None = None,
    period: Period = "year",
    timezone: str = "Asia/Jakarta",
    date: datetime.date | None = None,
    strict: bool = False,
    replace: bool = False,
    report: bool = True,
    lang: Literal["en", "id"] = "en",
    retries: int = 24,
    retry_delay: float = 1800,
    settle: float = 30,
    fail_on_doubt: bool = False,
    ledger: bool = True,
) -> State[Any]:
    """Value the book at `date`, or at the last period end before the run's scheduled time."""
    with get_client(sync_client=True) as client:  # first, so that any failure below is told at once
        release_alerts(client, UUID(flow_run.id))
    check_out_template(out, period)
    on = date or valuation_date(flow_run.scheduled_start_time, timezone, period)
    if period_end_before(on + datetime.timedelta(days=1), period) != on:
        raise InputError(Message("flow.schedule.not_a_period_end", date=on, period=period_name(period)))
    extracts = [fill(template, on) for template in portfolios]
    logger = get_run_logger()
    logger.info(Message("flow.schedule.date", date=on))
    with get_client(sync_client=True) as client:  # so that an alert says which date it is about
        client.set_flow_run_name(UUID(flow_run.id), f"{period}-end-{on}")
    await_extract.with_options(retries=retries, retry_delay_seconds=retry_delay)(extracts, settle)
    previous = fill(out, period_end_before(on, period))
    has_previous = (previous / MANIFEST).is_file()
    if not has_previous:
        logger.warning(Message("flow.schedule.no_previous", folder=previous))
    request = Request.of(
        locals(),
        portfolios=extracts,
        out=fill(out, on),
        basis=fill(basis, on) if basis else None,
        date=on,
        previous=previous if has_previous else None,
    )
    return run_unattended(request, scheduled=True)
