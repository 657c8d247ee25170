"""Registering the scheduled valuation with a Prefect server, and serving it."""

import asyncio
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from valuation.errors import InputError, ValuationError, message_of
from valuation.messages import Message
from valuation.pipeline.driver import Progress
from valuation.pipeline.job import check_ahead
from valuation.pipeline.run import Outcome
from valuation.storage.run_folder import Run
from valuation.version import __version__

from .next_runs import schedule_next_runs
from .periods import CRON, check_out_template, coming_runs, fill, period_name, valuation_date
from .run import published_state
from .schedule import scheduled_valuation
from .server import configured_url, require_server


def _date_of(run: FlowRun) -> date:
    """As the flow itself works it out."""
    if given := run.parameters.get("date"):
        return date.fromisoformat(given)
    assert run.expected_start_time
    return valuation_date(run.expected_start_time, run.parameters["timezone"], run.parameters["period"])


def _true_state(run: FlowRun) -> State[Any]:
    """A run that never began is still due. One that began may have published its folder while nobody could be told."""
    if not run.start_time:
        return Scheduled(scheduled_time=run.expected_start_time)
    with suppress(ValueError, KeyError, ValuationError):
        found = Run.open(fill(run.parameters["out"], _date_of(run)))
        if found.manifest.created.timestamp() >= int(run.start_time.timestamp()):
            state = published_state(Outcome(found, False, found.manifest.doubts or [], found.manifest.warnings))
            return state.model_copy(update={"data": None})
    return Crashed(message=Message("flow.state.cut_short"))


def _mark_cut_short(name: str) -> None:
    """A run that was stopped along with its server would stay Running for ever, and raise no alert."""
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [scheduled_valuation.name]}}),
            deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [name]}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}),
        ):
            client.set_flow_run_state(run.id, _true_state(run), force=True)


def _pauses(name: str) -> tuple[bool, bool]:
    """Whether an operator has paused the deployment, and whether its schedule. Registering again must undo neither."""
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"{scheduled_valuation.name}/{name}")
        except ObjectNotFound:
            return False, False
    return deployment.paused, bool(deployment.schedules) and not any(each.active for each in deployment.schedules)


class _Runner(Runner):
    async def serve(self) -> None:
        self._serving = asyncio.current_task()
        await self.start()

    def handle_sigterm(self, *_: Any, **__: Any) -> None:
        """Stop as for Ctrl-C. Prefect's own way ends a run as Cancelled, as if someone had wished it."""
        assert self._serving
        self._serving.get_loop().call_soon_threadsafe(self._serving.cancel)


def _register(deployment: RunnerDeployment, runner: Runner | None) -> None:
    since = datetime.now(UTC)
    try:
        registered = cast(UUID, runner.add_deployment(deployment) if runner else deployment.apply())
    except (ValueError, DeploymentApplyError) as error:
        raise InputError(message_of(error)) from None
    if not deployment.paused:
        schedule_next_runs(registered, since)


def _serve(deployment: RunnerDeployment, progress: Progress) -> None:
    # A run that falls due during a restart must start late, not never. So stopping does not pause the schedule, and no
    # run is taken up before its time.
    runner = _Runner(pause_on_shutdown=False, prefetch_seconds=0, limit=1)
    _register(deployment, runner)
    _mark_cut_short(deployment.name)
    try:
        with suppress(KeyboardInterrupt, asyncio.CancelledError):
            progress(Message("flow.schedule.serving"))
            asyncio.run(runner.serve())
    finally:
        _mark_cut_short(deployment.name)


def launch(name: str, cron: str | None, work_pool: str | None, options: dict[str, Any], progress: Progress) -> None:
    """Register the deployment. Then serve it until stopped, unless a work pool's workers are to run it.

    Those of the command's `options` that the flow takes are stored with the deployment.
    """
    parameters = {key: options[key] for key in scheduled_valuation.parameters.properties if key in options}
    period, timezone, basis = parameters["period"], parameters["timezone"], parameters["basis"]
    check_out_template(parameters["out"], period)
    coming = coming_runs(cron or CRON[period], timezone, 3)
    dates = [valuation_date(moment, timezone, period) for moment in coming]
    if not (basis and "{" in basis):
        lacking = check_ahead(Path(basis) if basis else None, parameters["table"], parameters["interest"], dates[0])
        if lacking:
            progress(Message("flow.schedule.not_ready", date=dates[0], fault=lacking))
    if not configured_url():
        raise InputError(Message("flow.schedule.needs_server"))
    require_server()
    is_paused, is_inactive = _pauses(name)
    deployment = RunnerDeployment.from_flow(
        scheduled_valuation,
        name=name,
        schedule=Cron(cron or CRON[period], timezone=timezone, active=not is_inactive),
        paused=is_paused,
        parameters=parameters,
        version=__version__,
        work_pool_name=work_pool,
        concurrency_limit=1 if work_pool else None,  # a period must finish before the next looks for it
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    if is_paused or is_inactive:
        progress(Message("flow.schedule.paused"))
    for moment, on in zip(coming, dates, strict=True):
        progress(Message("flow.schedule.coming_run", time=f"{moment:%Y-%m-%d %H:%M}", zone=timezone, date=on))
    if len(set(dates)) < len(dates):
        progress(Message("flow.schedule.repeats_a_date", period=period_name(period)))
    progress(Message("flow.schedule.past_date", deployment=f"{scheduled_valuation.name}/{name}"))
    if work_pool:
        _register(deployment, None)
        progress(Message("flow.schedule.registered", pool=work_pool))
    else:
        _serve(deployment, progress)
