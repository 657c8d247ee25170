"""The scheduled valuation, and its deployment."""

import datetime
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Any, Literal

from prefect import flow, get_client, get_run_logger, serve, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import State
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from valuation.errors import InputError, NeedsDate, ValuationError
from valuation.pipeline.job import read_assumptions
from valuation.pipeline.request import Request
from valuation.pipeline.run import Progress
from valuation.storage.manifest import MANIFEST
from valuation.version import __version__

from .periods import CRON, Period, check_out_template, coming_runs, fill, period_end_before, valuation_date
from .run import local_threads, run_steps
from .server import configured_url, require_server


def _sizes(paths: list[Path]) -> dict[Path, tuple[int, int]]:
    """The size and time of each file. Raises if an extract is not there."""
    sizes: dict[Path, tuple[int, int]] = {}
    for path in paths:
        files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
        if not files or not files[0].exists():
            raise ValuationError(f"The extract {path} has not arrived.")
        sizes |= {file: (file.stat().st_size, file.stat().st_mtime_ns) for file in files}
    return sizes


@task(name="await extract", cache_policy=NO_CACHE, persist_result=False)
def await_extract(paths: list[Path], settle_seconds: float) -> None:
    """Succeeds once every extract is there, and has stayed unchanged for `settle_seconds`."""
    before = _sizes(paths)
    sleep(settle_seconds)
    for path, (size, changed) in _sizes(paths).items():
        if before.get(path) != (size, changed) or not (size or path.name.startswith((".", "_"))):
            raise ValuationError(f"The extract {path} is empty or still being written.")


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
    check_out_template(out, period)
    on = date or valuation_date(flow_run.scheduled_start_time, timezone, period)
    if period_end_before(on + datetime.timedelta(days=1), period) != on:
        raise InputError(f"{on} is not a {period} end. For another date, use `valuation run --date`.")
    extracts = [fill(template, on) for template in portfolios]
    logger = get_run_logger()
    logger.info(f"Valuation date: {on}")
    await_extract.with_options(retries=retries, retry_delay_seconds=retry_delay)(extracts, settle)
    previous = fill(out, period_end_before(on, period))
    has_previous = (previous / MANIFEST).is_file()
    if not has_previous:
        logger.warning(f"There is no run at {previous}, so this one has no movement.")
    request = Request.of(
        locals(),
        portfolios=extracts,
        out=fill(out, on),
        basis=fill(basis, on) if basis else None,
        date=on,
        previous=previous if has_previous else None,
    )
    return run_steps(request)


def _mark_cut_short(name: str) -> None:
    """A run that was stopped along with its server would stay Running for ever, and raise no alert."""
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [scheduled_valuation.name]}}),
            deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [name]}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}),
        ):
            crashed: State[Any] = Crashed(message="The schedule was stopped during this run. Run its date again.")
            client.set_flow_run_state(run.id, crashed, force=True)


def launch(name: str, cron: str | None, work_pool: str | None, options: dict[str, Any], progress: Progress) -> None:
    """Register the deployment. Then serve it until stopped, unless a work pool's workers are to run it.

    Those of the command's `options` that the flow takes are stored with the deployment.
    """
    parameters = {key: options[key] for key in scheduled_valuation.parameters.properties if key in options}
    period, timezone, basis = parameters["period"], parameters["timezone"], parameters["basis"]
    check_out_template(parameters["out"], period)
    coming = coming_runs(cron or CRON[period], timezone, 3)
    if not (basis and "{" in basis):
        with suppress(NeedsDate):  # such a curve arrives with its period
            read_assumptions(Path(basis) if basis else None, parameters["table"], parameters["interest"])
    if not configured_url():
        raise InputError(
            "A schedule needs a Prefect server that stays up. Start one with `prefect server start`, and set "
            "PREFECT_API_URL=http://127.0.0.1:4200/api."
        )
    require_server()
    deployment = RunnerDeployment.from_flow(
        scheduled_valuation,
        name=name,
        schedule=Cron(cron or CRON[period], timezone=timezone),
        parameters=parameters,
        version=__version__,
        work_pool_name=work_pool,
        concurrency_limit=1 if work_pool else None,  # a period must finish before the next looks for it
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    dates = [valuation_date(moment, timezone, period) for moment in coming]
    for moment, on in zip(coming, dates, strict=True):
        progress(f"{moment:%Y-%m-%d %H:%M} {timezone}: values {on}")
    if len(set(dates)) < len(dates):
        progress(f"Warning: this schedule runs more than once a {period}. For other period ends, see --period.")
    progress(f"For a past date: prefect deployment run '{scheduled_valuation.name}/{name}' --param date=YYYY-MM-DD")
    if work_pool:
        try:
            deployment.apply()
        except (ValueError, DeploymentApplyError) as error:
            raise InputError(str(error)) from None
        progress(f"Registered on the work pool '{work_pool}'. Its workers will run it.")
        return
    progress("Serving. Leave this running; Ctrl-C stops it.")
    _mark_cut_short(name)
    try:
        # Not paused on shutdown: a run that falls due during a restart then starts late instead of never.
        serve(deployment, pause_on_shutdown=False, print_starting_message=False, limit=1)
    finally:
        _mark_cut_short(name)
