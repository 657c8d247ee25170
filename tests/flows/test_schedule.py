import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest
from valuation.flows.periods import coming_runs, valuation_date

from tests.flows.conftest import background, eventually, has_ended
from tests.helpers import COMMAND, DATA, QUICK, ROOT, SAMPLES, basis_file, blocks, cli, frame, run, write

pytestmark = pytest.mark.xdist_group("prefect")
BASIS = SAMPLES / "synthetic.toml"
NO_PROXY = {"no_proxy": "*", "NO_PROXY": "*"}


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


def test_the_preview_reads_a_sixth_field_as_prefect_does():
    runs = coming_runs("0 2 1 1 * 30", "Asia/Jakarta", 2)
    assert [f"{each:%m-%d %H:%M:%S %z}" for each in runs] == ["01-01 02:00:30 +0700"] * 2


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--out", "runs/latest"], "must hold {date}"),
        (["--out", "runs/{year}", "--period", "month"], "must hold {date}"),
        (["--out", "{date}", "--cron", "yearly"], "not a cron schedule"),
        (["--out", "{date}", "--cron", "0 0 2 1 1 *"], "every few seconds"),
        (["--out", "{date}", "--cron", "0 2 30 2 *"], "not a cron schedule"),
        (["--out", "{date}", "--timezone", "Jakarta"], "not a time zone"),
        (["--out", "{date}"], "prefect server start"),
    ],
)
def test_a_faulty_schedule_is_refused(options, says):
    result = cli("schedule", "in.csv", *QUICK, *options)
    assert result.code == 2 and says in result.err


@contextmanager
def alerts(server, silence="minutes=10"):
    """The manual's rules, set up twice over. Gives a function that waits for the next message."""
    received = []

    class Chat(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(200)
            self.end_headers()

    def next_alert():
        chat.handle_request()
        return received.pop() if received else None

    (program,) = blocks(ROOT / "docs" / "scheduling.md", "python")
    with HTTPServer(("127.0.0.1", 0), Chat) as chat:
        chat.timeout = 120
        env = server.env | {"ALERT_URL": f"http://127.0.0.1:{chat.server_port}/"} | NO_PROXY
        subprocess.run([sys.executable, "-P", "-c", program.replace("minutes=10", silence) * 2], env=env, check=True)
        try:
            yield next_alert
        finally:
            rules = server.post("automations/filter")
            for rule in rules:
                server.send("DELETE", f"automations/{rule['id']}")
    assert len(rules) == 2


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


def test_each_period_takes_its_own_values_and_the_basis_files_checks(server, tmp_path):
    rates = "[checks]\nfail_on_doubt = true\n[report]\nexchange_rates.USD = { 2024-12-31 = 16_162 }"
    basis = basis_file(tmp_path / "basis.toml", rates, interest="{ 2024-12-31 = 0.05, 2025-12-31 = 0.06 }")
    write(tmp_path / "in.csv", frame({"issue_date": "2020-01-01"}))
    options = ["--basis", basis, "--out", "{date}", "--name", "dated", "--settle", "0", "--no-report"]
    with background([*COMMAND, "schedule", "in.csv", *options], tmp_path / "log", env=server.env, cwd=tmp_path):
        path = "deployments/name/scheduled-valuation/dated"
        deployment = eventually(lambda: (answer := server.get(path)).is_success and answer.json())

        def state(on):
            made = server.post(f"deployments/{deployment['id']}/create_flow_run", parameters={"date": on})
            place = f"flow_runs/{made['id']}"
            return eventually(lambda: (now := server.get(place).json())["end_time"] and now)["state"]

        assert state("2024-12-31")["name"] == "Completed"
        write(basis, basis.read_text().replace("16_162", "16_162, 2025-12-31 = 16_782"))
        refused = state("2025-12-31")
    server.send("DELETE", f"deployments/{deployment['id']}")
    assert refused["name"] == "Failed" and "same_extract" in refused["message"]
    assert "USD: it has no entry for" in (tmp_path / "log").read_text()
    assert json.loads((tmp_path / "2024-12-31" / "manifest.json").read_text())["basis"]["basis"][0]["interest"] == 0.05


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


def test_rejects_send_the_manuals_alert_and_log_no_traceback(served, server):
    folder, _, trigger = served
    write(folder / "in" / "2030.csv", (SAMPLES / "synthetic.csv").read_text() + "A broken row,1\n")
    with alerts(server) as next_alert:
        flow_run = trigger(parameters={"date": "2030-12-31", "report": False})
        alert = next_alert()
    assert flow_run["state_name"] == "PublishedWithRejects"
    assert alert == "year-end-2030-12-31 is PublishedWithRejects: Published, but 1 of 201 rows were rejected."

    write(folder / "in" / "2030.csv", (SAMPLES / "synthetic.csv").read_bytes())
    assert trigger(parameters={"date": "2030-12-31"})["state"]["message"].endswith(
        ". Run it again with --param replace=true."
    )
    log = (folder / "log").read_text()
    assert "unexpected exception" not in log and "Traceback" not in log


def test_an_extract_that_is_still_growing_is_not_ready(tmp_path, monkeypatch):
    from valuation.flows import schedule

    extract = write(tmp_path / "in" / "book.csv", "policy_id")
    monkeypatch.setattr(schedule, "sleep", lambda seconds: write(extract, extract.read_text() + ",more"))
    for given in (extract, extract.parent):
        with pytest.raises(schedule.ValuationError, match="still being written"):
            schedule.await_extract.fn([given], 1)


def test_registering_on_a_work_pool(server, connected):
    server.post("work_pools/", name="actuarial", type="process")
    options = ["--out", "/runs/{date}", "--period", "quarter", "--timezone", "UTC", "--work-pool", "actuarial"]
    assert cli("schedule", "/in/{date}.csv", *QUICK, *options).code == 0
    deployment = server.get("deployments/name/scheduled-valuation/quarter-end").json()
    assert (deployment["work_pool_name"], deployment["schedules"][0]["schedule"]["cron"]) == (
        "actuarial",
        "0 2 1 1,4,7,10 *",
    )


@pytest.mark.parametrize("paused", ["deployment", "schedule"])
def test_registering_again_leaves_it_paused(paused, server, connected):
    server.post("work_pools/", name=paused, type="process")
    command = ["schedule", "/in.csv", *QUICK, "--out", "/{date}", "--name", paused, "--work-pool", paused]
    path = f"deployments/name/scheduled-valuation/{paused}"
    assert "paused" not in cli(*command).err
    first = server.get(path).json()
    if paused == "deployment":
        server.send("POST", f"deployments/{first['id']}/pause_deployment")
    else:
        server.send("PATCH", f"deployments/{first['id']}/schedules/{first['schedules'][0]['id']}", active=False)
    assert "is paused in Prefect" in cli(*command).err
    again = server.get(path).json()
    assert again["paused"] if paused == "deployment" else [each["active"] for each in again["schedules"]] == [False]


def test_a_run_that_published_while_the_server_was_down_is_not_called_crashed(server, connected, tmp_path):
    from valuation.flows.deployment import _mark_cut_short

    server.post("work_pools/", name="lost", type="process")
    cli("schedule", "/in.csv", *QUICK, "--out", tmp_path / "{year}", "--name", "lost", "--work-pool", "lost")
    path = f"deployments/{server.get('deployments/name/scheduled-valuation/lost').json()['id']}/create_flow_run"
    shutil.copytree(DATA / "format_1" / "run", tmp_path / "2023")  # there before its flow began
    runs = [server.post(path, parameters={"date": f"{year}-12-31"}) for year in (2022, 2023, 2025)]
    on_schedule = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2024-12-31T19:00:00Z"}}  # 02:00 in Jakarta
    runs.insert(2, server.post(path, state=on_schedule))
    for each in runs:
        server.post(f"flow_runs/{each['id']}/set_state", state={"type": "RUNNING"}, force=True)
    run(SAMPLES / "synthetic.csv", tmp_path / "2024")
    run(DATA / "inputs" / "bad_rows.csv", tmp_path / "2025")
    _mark_cut_short("lost")
    states = [server.get(f"flow_runs/{each['id']}").json()["state_name"] for each in runs]
    assert states == ["Crashed", "Crashed", "Completed", "PublishedWithRejects"]


def test_an_unknown_work_pool(connected):
    assert cli("schedule", "/in.csv", *QUICK, "--out", "/{date}", "--name", "other", "--work-pool", "none").code == 2


@pytest.mark.parametrize(
    ("send", "sign"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)], ids=["Ctrl-C", "kill"]
)
def test_stopping_the_schedule_marks_its_run_as_crashed(send, sign, server, tmp_path):
    command = [*COMMAND, "schedule", "in.csv", *QUICK, "--out", "{date}", "--name", sign.name]
    with background(command, tmp_path / "log", env=server.env, cwd=tmp_path) as serving:
        path = f"deployments/name/scheduled-valuation/{sign.name}"
        deployment = eventually(lambda: (answer := server.get(path)).is_success and answer.json())
        flow_run = server.post(f"deployments/{deployment['id']}/create_flow_run")
        eventually(lambda: "has not arrived" in (tmp_path / "log").read_text())
        children = psutil.Process(serving.pid).children(recursive=True)
        send(serving.pid, sign)
        assert serving.wait(60) == 0
        assert eventually(lambda: all(map(has_ended, children)), 30)
    assert "Traceback" not in (tmp_path / "log").read_text()
    states = [each["name"] for each in server.get(f"flow_run_states/?flow_run_id={flow_run['id']}").json()]
    assert server.get(f"flow_runs/{flow_run['id']}").json()["state_name"] == "Crashed" and "Cancelled" not in states


def due_at(moment):
    return {"type": "SCHEDULED", "state_details": {"scheduled_time": moment.isoformat()}}


def state_of(server, flow_run):
    return server.get(f"flow_runs/{flow_run['id']}").json()["state_name"]


@pytest.mark.parametrize(
    ("send", "sign"), [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGTERM)], ids=["Ctrl-C", "systemd"]
)
def test_stopping_the_schedule_loses_no_run_that_has_not_begun(send, sign, server, tmp_path):
    name = f"early-{sign.name}"
    command = [*COMMAND, "schedule", "in.csv", *QUICK, "--out", "{date}", "--name", name, "--retries", "0"]
    with background(command, tmp_path / "log", env=server.env, cwd=tmp_path) as serving:
        eventually(lambda: "Serving" in (tmp_path / "log").read_text())
        deployment = server.get(f"deployments/name/scheduled-valuation/{name}").json()
        due = datetime.now(UTC) + timedelta(seconds=4)
        flow_run = server.post(f"deployments/{deployment['id']}/create_flow_run", state=due_at(due))
        eventually(lambda: state_of(server, flow_run) == "Submitting")
        time.sleep(0.5)  # its process is loading
        send(serving.pid, sign)
        assert serving.wait(60) == 0
    states = server.get(f"flow_run_states/?flow_run_id={flow_run['id']}").json()
    assert datetime.fromisoformat(states[1]["timestamp"]) >= due
    assert {each["type"] for each in states} == {"SCHEDULED", "PENDING"} and states[-1]["type"] == "SCHEDULED"
    with background(command, tmp_path / "log", env=server.env, cwd=tmp_path):
        ended = eventually(lambda: (now := server.get(f"flow_runs/{flow_run['id']}").json())["end_time"] and now)
    assert "in.csv has not arrived" in ended["state"]["message"]
    assert datetime.fromisoformat(ended["expected_start_time"]) == due


def test_a_run_that_falls_due_while_registering_is_kept_and_its_alert_is_prompt(server, connected, monkeypatch):
    from prefect.deployments.runner import RunnerDeployment

    apply = RunnerDeployment.apply
    server.post("work_pools/", name="due", type="process")

    def slowly(deployment):
        time.sleep(max((due - datetime.now(UTC)).total_seconds(), 0))
        return apply(deployment)

    monkeypatch.setattr(RunnerDeployment, "apply", slowly)
    with alerts(server) as next_alert:
        due = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=6)
        when = ["--cron", f"{due.minute} {due.hour} * * * {due.second}", "--timezone", "UTC"]
        cli("schedule", "/in.csv", *QUICK, "--out", "/{date}", "--name", "due", "--work-pool", "due", *when)
        first = server.post(
            "flow_runs/filter", deployments={"name": {"any_": ["due"]}}, sort="EXPECTED_START_TIME_ASC"
        )[0]
        assert datetime.fromisoformat(first["expected_start_time"]) == due
        server.post(f"flow_runs/{first['id']}/set_state", state={"type": "FAILED", "message": "A test."}, force=True)
        assert next_alert() == f"{first['name']} is Failed: A test."


def test_a_run_that_the_server_made_by_itself_sends_the_event_that_its_alert_waits_for(served, server):
    """As after a schedule is edited or resumed in Prefect. The run is brought forward, to wait on no clock."""
    deployment, year = served[1]["id"], {"after_": "2080-12-01T00:00:00Z"}
    server.send("POST", f"deployments/{deployment}/schedule", start_time=year["after_"], min_runs=1, max_runs=1)
    (made,) = server.post("flow_runs/filter", flow_runs={"expected_start_time": year})

    def announced():
        return server.post("events/filter", filter={"id": {"id": [made["state"]["id"]]}})["events"]

    with alerts(server) as next_alert:
        assert not announced()
        server.post(f"flow_runs/{made['id']}/set_state", state=due_at(datetime.now(UTC)), force=True)
        assert [each["event"] for each in eventually(announced)] == ["prefect.flow-run.Scheduled"]
        while "is Late" in (alert := next_alert()):
            pass
    assert "is Failed" in alert and "has not arrived" in alert


def test_a_run_whose_worker_died_sends_the_manuals_alert(server, connected, tmp_path):
    server.post("work_pools/", name="mortal", type="process")
    cli("schedule", tmp_path / "in.csv", *QUICK, "--out", "/{date}", "--name", "mortal", "--work-pool", "mortal")
    deployment = server.get("deployments/name/scheduled-valuation/mortal").json()
    command = [sys.executable, "-P", "-m", "prefect", "worker", "start", "--pool", "mortal"]
    with alerts(server, silence="seconds=30") as next_alert:
        server.post(f"deployments/{deployment['id']}/create_flow_run", parameters={"date": "2025-12-31"})
        with background(command, tmp_path / "log", env=server.env | NO_PROXY, cwd=tmp_path) as worker:
            eventually(lambda: "has not arrived" in (tmp_path / "log").read_text())
            for process in (parent := psutil.Process(worker.pid), *parent.children(recursive=True)):
                process.kill()
        while "is Late" in (alert := next_alert()):  # the worker was slow to start
            pass
    assert alert == "year-end-2025-12-31 is Crashed: It has gone silent. Check its worker, and run its date again."
