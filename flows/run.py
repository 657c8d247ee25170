"""The valuation flow: the pipeline's steps as Prefect tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.exceptions import Abort
from prefect.futures import wait
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from valuation.cli.shell import server_lost
from valuation.errors import InputError, ValuationError
from valuation.findings.rejects import describe_rejects
from valuation.messages import Message
from valuation.pipeline.driver import Progress, Steps
from valuation.pipeline.job import Request
from valuation.pipeline.join import Shard
from valuation.pipeline.run import Outcome, execute
from valuation.pipeline.shard import Receipt, StagedRun, value_staged_shard
from valuation.reports.summary import as_markdown
from valuation.threads import jobs

from .logs import expect_our_errors, quiet_console
from .server import prefect_server, still_answers
from .server_process import ServerProcess

T = TypeVar("T")
WITH_REJECTS, WITH_DOUBTS = "PublishedWithRejects", "PublishedWithDoubts"
NOT_RECORDED = Message("flow.not_recorded")
NO_ARTIFACT = Message("flow.no_artifact")

expect_our_errors()

# The run folder is the only record that counts, so Prefect neither caches nor stores a task's result.
_PLAIN: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False, "retries": 0}
shard_task = task(name="shard", task_run_name="shard-{shard.number}", **_PLAIN)(value_staged_shard)


@dataclass
class _Caller:
    """The command that waits on a flow in this process. Neither end of this can be a flow's parameter."""

    progress: Progress
    outcome: Outcome | None = None
    error: BaseException | None = None
    warnings: list[Message] = field(default_factory=list)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Once the work is over, the command must not wait minutes for Prefect to give up on a dead server."""
        try:
            yield
        except BaseException as error:
            self.error = error
            raise
        finally:
            if not still_answers():
                server_lost.set()
                raise Abort(Message("flow.server.gone"))  # the one way out of a flow that sends nothing


_caller: ContextVar[_Caller | None] = ContextVar("caller", default=None)


class _PrefectSteps(Steps):
    @property
    def uses_other_processes(self) -> bool:
        context = FlowRunContext.get()
        return not (context and isinstance(context.task_runner, ThreadPoolTaskRunner))

    def call(self, step: Callable[..., T], *arguments: object) -> T:
        # `quote` keeps Prefect from searching a record for futures, which is slow for a run of many shards.
        return task(name=step.__name__, **_PLAIN)(step)(*map(quote, arguments))

    def map_shards(self, run: StagedRun, shards: list[Shard]) -> Iterator[Receipt]:
        futures = [shard_task.submit(run, shard) for shard in shards]  # with no `quote`, which Dask would unpack
        try:
            for future in futures:
                yield future.result()
        except Exception:
            wait(futures)  # none may still be writing when the run is cleared away
            raise


def _stored_summary(outcome: Outcome) -> bool:
    """Nothing that goes wrong here makes the run any less published."""
    try:
        summary = as_markdown(outcome.run, outcome.warnings)
        create_markdown_artifact(summary, key="valuation-summary", description="Policies, rejects and reserves")
    except Exception as error:
        get_run_logger().warning(f"{NO_ARTIFACT} ({type(error).__name__})")
        return False
    return True


def published_state(outcome: Outcome) -> State[Any]:
    """A run with rejected rows is published, but ends in a failed state with its own name."""
    controls = outcome.run.manifest.control_totals
    if controls.rejected:
        message = Message("flow.state.with_rejects", rejected=controls.rejected, rows=controls.rows_read)
        return Failed(name=WITH_REJECTS, message=message, data=ValuationError(message))
    if codes := list(dict.fromkeys(each.code for each in outcome.doubts if not each.accepted)):
        return Completed(name=WITH_DOUBTS, message=Message("flow.state.with_doubts", codes=codes))
    if outcome.up_to_date:
        return Completed(message=Message("flow.state.up_to_date"))
    return Completed(message=Message("flow.state.valued", policies=controls.accepted))


def _final_state(outcome: Outcome) -> State[Any]:
    rejects = outcome.run.manifest.rejects
    for warning in (*outcome.warnings, *([describe_rejects(rejects)] if rejects else [])):
        get_run_logger().warning(warning)
    return published_state(outcome)


def run_unattended(request: Request, scheduled: bool) -> State[Any]:
    """The body of a flow that no command waits on."""
    logger = get_run_logger()
    outcome = execute(request, _PrefectSteps(), logger.info, scheduled)
    logger.info(Message("flow.published_in", folder=outcome.run.folder))
    _stored_summary(outcome)
    return _final_state(outcome)


def _run_for(caller: _Caller, request: Request) -> State[Any]:
    def progress(message: Message) -> None:
        get_run_logger().info(message)
        caller.progress(message)

    with caller.waiting():
        caller.outcome = execute(request, _PrefectSteps(), progress)
    if not _stored_summary(caller.outcome):
        caller.warnings.append(NO_ARTIFACT)
    return _final_state(caller.outcome)


def _run(request: Request) -> State[Any]:
    """Apart from the flow, which Dask pickles along with every name that it uses."""
    caller = _caller.get()
    return _run_for(caller, request) if caller else run_unattended(request, scheduled=False)


def local_threads(number: int | None = None) -> TaskRunner[Any]:
    return ThreadPoolTaskRunner(max_workers=number or jobs())


@flow(name="valuation", task_runner=local_threads(), validate_parameters=False, persist_result=False, retries=0)
def valuation_flow(request: Request) -> State[Any]:
    """Value a book of policies into a run folder."""
    return _run(request)


def cluster_runner(address: str, request: Request) -> TaskRunner[Any]:
    try:
        from .cluster import checked_runner
    except ImportError:
        raise InputError(Message("flow.dask.not_installed")) from None
    return checked_runner(address, request.out)


def launch(request: Request, dask: str | None, progress: Progress, server: ServerProcess | None = None) -> Outcome:
    """Run the flow for the command line."""
    quiet_console()
    caller = _Caller(progress)
    _caller.set(caller)
    runner = cluster_runner(dask, request) if dask else local_threads(request.jobs)
    with prefect_server(progress, server):
        try:
            state = valuation_flow.with_options(task_runner=runner)(request, return_state=True)
        except (Abort, Exception) as error:
            if not (caller.outcome or caller.error):
                if isinstance(error, Abort) or not still_answers():
                    server_lost.set()
                    raise ValuationError(Message("flow.server.did_not_begin")) from None
                raise
            server_lost.set()
            caller.warnings.append(NOT_RECORDED)
        if caller.outcome:
            return replace(caller.outcome, warnings=[*caller.outcome.warnings, *caller.warnings])
        cause = caller.error or state.result(raise_on_failure=False)
        if isinstance(cause, BaseException):
            # Prefect can trip over a Ctrl-C that lands in its own code, and raise something else.
            raise cause.__context__ if isinstance(cause.__context__, KeyboardInterrupt) else cause
        raise ValuationError(Message("flow.ended_as", state=state.name, message=state.message))
