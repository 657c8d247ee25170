"""The runs that fall due just after they are scheduled, which Prefect would lose or report late.

Prefect's scheduler sends no event for a run that it makes. If that run's state changes within five minutes, the server
holds back all its events, and so its alerts, until the missing one comes or 15 minutes have passed. So we send it.
"""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.events import Event, Resource

_SOON = timedelta(minutes=10)


def _announce(client: SyncPrefectClient, scheduled: Iterable[tuple[FlowRun, State[Any]]]) -> None:
    """An event has its state's id, so the server ignores one that it has just had."""
    events = [
        Event(
            id=state.id,
            event="prefect.flow-run.Scheduled",
            resource=Resource({"prefect.resource.id": f"prefect.flow-run.{run.id}", "prefect.resource.name": run.name}),
        )
        for run, state in scheduled
        if run.auto_scheduled and state.name == "Scheduled"
    ]
    client.request("POST", "/events", json=[event.model_dump(mode="json") for event in events])


def schedule_next_runs(deployment: UUID, since: datetime) -> None:
    """Registering deletes the coming runs. The server would make them again, but not one that fell due meanwhile."""
    due = {"after_": since, "before_": datetime.now(UTC) + _SOON}
    with get_client(sync_client=True) as client:
        path = {"id": deployment}
        client.request("POST", "/deployments/{id}/schedule", path_params=path, json={"start_time": since.isoformat()})
        runs = client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment]}}),
            flow_run_filter=FlowRunFilter.model_validate({"expected_start_time": due}),
        )
        _announce(client, [(run, run.state) for run in runs if run.state])


def release_alerts(client: SyncPrefectClient, run: UUID) -> None:
    """For a run that has begun. The server may have made it by itself, after its schedule was edited or resumed."""
    first, second, *_ = sorted(client.read_flow_run_states(run), key=lambda state: state.timestamp)
    if second.timestamp - first.timestamp < _SOON:
        _announce(client, [(client.read_flow_run(run), first)])
