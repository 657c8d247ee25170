import json
import os
import signal
from datetime import date, datetime

import pytest
from valuation.flows.periods import valuation_date

from tests.flows.conftest import background, eventually
from tests.helpers import COMMAND, QUICK, SAMPLES, cli, process, run, write

pytestmark = pytest.mark.xdist_group("prefect")
BASIS = SAMPLES / "synthetic.toml"


@pytest.mark.parametrize(
    ("scheduled", "zone", "period", "expected"),
    [
        ("2025-12-31T19:00Z", "Asia/Jakarta", "year", date(2025, 12, 31)),  # 02:00 on 1 January there
        ("2025-12-31T19:00Z", "UTC", "year", date(2024, 12, 31)),
        ("2026-01-01T03:00Z", "America/New_York", "month", date(2025, 11, 30)),
        ("2026-03-15T00:00Z", "UTC", "year", date(2025, 12, 31)),
        ("2026-09-30T23:59Z", "UTC", "quarter", date(2026, 6, 30)),
        ("2026-10-01T00:00Z", "UTC", "quarter", date(2026, 9, 30)),
        ("2024-03-01T00:00Z", "UTC", "month", date(2024, 2, 29)),
    ],
)
def test_the_date_is_the_period_end_before_the_scheduled_time(scheduled, zone, period, expected):
    assert valuation_date(datetime.fromisoformat(scheduled), zone, period) == expected


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--out", "runs/latest"], "must hold {date}"),
        (["--out", "runs/{year}", "--period", "month"], "must hold {date}"),
        (["--out", "{date}", "--cron", "yearly"], "not a cron schedule"),
        (["--out", "{date}", "--timezone", "Jakarta"], "not a time zone"),
        (["--out", "{date}"], "prefect server start"),
    ],
)
def test_a_faulty_schedule_is_refused(options, says):
    result = cli("schedule", "in.csv", *QUICK, *options)
    assert result.code == 2 and says in result.err


@pytest.fixture(scope="module")
def served(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("schedule")
    waits = ["--settle", "0.3", "--retries", "3", "--retry-delay", "1"]
    command = [*COMMAND, "schedule", "in/{year}.csv", "--basis", BASIS, "--out", "runs/{date}", *waits]
    with background(command, folder / "log", env=server.env, cwd=folder):
        path = "deployments/name/scheduled-valuation/year-end"
        deployment = eventually(lambda: (answer := server.get(path)).is_success and answer.json())

        def trigger(meanwhile=lambda flow_run: None, **body):
            flow_run = server.post(f"deployments/{deployment['id']}/create_flow_run", **body)
            meanwhile(flow_run)
            return eventually(lambda: (now := server.get(f"flow_runs/{flow_run['id']}").json())["end_time"] and now)

        yield folder, deployment, trigger


def test_a_late_scheduled_run_waits_for_its_extract_and_finds_the_previous_year(served, server):
    folder, deployment, trigger = served
    schedule = deployment["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("0 2 1 1 *", "Asia/Jakarta")
    run(SAMPLES / "synthetic_2024.csv", folder / "runs" / "2024-12-31", BASIS, date="2024-12-31")

    def deliver_late(flow_run):
        eventually(lambda: "has not arrived" in (folder / "log").read_text())
        write(folder / "in" / "2025.csv", (SAMPLES / "synthetic_2025.csv").read_bytes())

    due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-12-31T19:00:00Z"}}
    flow_run = trigger(deliver_late, state=due)
    assert flow_run["state_name"] == "Completed"
    out = folder / "runs" / "2025-12-31"
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["valuation_date"], manifest["previous"]["valuation_date"]) == ("2025-12-31", "2024-12-31")
    assert cli("verify", out).code == 0 and (out / "reports" / "reserves.html").exists()
    reserve = cli("sql", out, "SELECT total(reserve) FROM reserves WHERE method = 'fpt'").out.split()[-1]
    artifact = server.of_run("artifacts", flow_run)[0]["data"]
    assert "Valuation at 2025-12-31" in artifact and f"Rp{reserve}" in artifact


def test_a_past_date_with_invalid_input_is_not_retried(served, server):
    folder, _, trigger = served
    write(folder / "in" / "2020.csv", "no,policies,here\n")
    flow_run = trigger(parameters={"date": "2020-12-31"})
    assert flow_run["state_name"] == "Failed" and "no header was found" in flow_run["state"]["message"]
    tasks = eventually(
        lambda: [task for task in server.of_run("task_runs", flow_run) if task["state_name"] == "Failed"]
    )
    assert (flow_run["run_count"], [task["run_count"] for task in tasks]) == (1, [1])


def test_a_missing_extract_is_retried_and_then_fails_clearly(served, server):
    flow_run = served[2](parameters={"date": "2019-12-31"})
    assert flow_run["state_name"] == "Failed" and "2019.csv has not arrived" in flow_run["state"]["message"]
    assert eventually(
        lambda: [task["run_count"] for task in server.of_run("task_runs", flow_run) if task["state_name"] == "Failed"]
    ) == [4]


def test_an_extract_that_is_still_growing_is_not_ready(tmp_path, monkeypatch):
    from valuation.flows import schedule

    extract = write(tmp_path / "in" / "book.csv", "policy_id")
    monkeypatch.setattr(schedule, "sleep", lambda seconds: write(extract, extract.read_text() + ",more"))
    for given in (extract, extract.parent):
        with pytest.raises(schedule.ValuationError, match="still being written"):
            schedule.await_extract.fn([given], 1)


def test_registering_on_a_work_pool(server):
    server.post("work_pools/", name="actuarial", type="process")
    options = ["--out", "/runs/{date}", "--period", "quarter", "--timezone", "UTC", "--work-pool", "actuarial"]
    assert process("schedule", "/in/{date}.csv", *QUICK, *options, env=server.env).code == 0
    deployment = server.get("deployments/name/scheduled-valuation/quarter-end").json()
    assert (deployment["work_pool_name"], deployment["schedules"][0]["schedule"]["cron"]) == (
        "actuarial",
        "0 2 1 1,4,7,10 *",
    )


def test_an_unknown_work_pool(server):
    result = process(
        "schedule",
        "/in/{date}.csv",
        *QUICK,
        "--out",
        "/{date}",
        "--name",
        "other",
        "--work-pool",
        "none",
        env=server.env,
    )
    assert result.code == 2 and "Traceback" not in result.err


def test_stopping_the_schedule_marks_its_run_as_crashed(server, tmp_path):
    command = [*COMMAND, "schedule", "in.csv", *QUICK, "--out", "{date}", "--name", "stopped"]
    with background(command, tmp_path / "log", env=server.env, cwd=tmp_path) as serving:
        path = "deployments/name/scheduled-valuation/stopped"
        deployment = eventually(lambda: (answer := server.get(path)).is_success and answer.json())
        flow_run = server.post(f"deployments/{deployment['id']}/create_flow_run")
        eventually(lambda: "has not arrived" in (tmp_path / "log").read_text())
        os.killpg(serving.pid, signal.SIGINT)
        serving.wait(60)
    assert server.get(f"flow_runs/{flow_run['id']}").json()["state_name"] == "Crashed"
