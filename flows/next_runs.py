"""The runs that fall due just after a deployment is registered, which Prefect would lose or report late."""

from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.events import Event, Resource

_SOON = timedelta(minutes=10)


def _was_scheduled(run: FlowRun) -> Event:
    """The event that Prefect's scheduler leaves out.

    If the run starts within five minutes, the server waits 15 minutes for this event before it sends any alert.
    """
    assert run.state
    resource = Resource({"prefect.resource.id": f"prefect.flow-run.{run.id}", "prefect.resource.name": run.name})
    return Event(id=run.state.id, event="prefect.flow-run.Scheduled", resource=resource)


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
        events = [_was_scheduled(run) for run in runs if run.auto_scheduled and run.state_name == "Scheduled"]
        client.request("POST", "/events", json=[event.model_dump(mode="json") for event in events])
