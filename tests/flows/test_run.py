import os
import subprocess
import sys

import pytest

from tests.flows.conftest import eventually, free_port
from tests.helpers import DATA, QUICK, SAMPLES, dataset, offered, process, run

pytestmark = pytest.mark.xdist_group("prefect")


def test_the_flow_on_the_users_server_has_named_tasks_and_a_summary(server, tmp_path):
    result = process(
        "run",
        SAMPLES / "synthetic.csv",
        *QUICK,
        "--out",
        tmp_path / "run",
        "--shard-size",
        100,
        "--no-report",
        env=server.env,
    )
    assert result.code == 0 and "temporary" not in result.err
    assert dataset(tmp_path / "run", "ledger").equals(
        dataset(run(SAMPLES / "synthetic.csv", tmp_path / "direct"), "ledger")
    )
    flow_run = server.latest_run()
    assert flow_run["state_name"] == "Completed"
    tasks = eventually(lambda: (found := server.of_run("task_runs", flow_run))[4:] and found)
    names = sorted(task["name"] if task["name"].startswith("shard") else task["name"].split("-")[0] for task in tasks)
    assert names == ["ingest", "join", "publish", "shard-0", "shard-1"]
    assert "200 of 200 rows" in server.of_run("artifacts", flow_run)[0]["data"]


@pytest.mark.parametrize(
    ("name", "code", "state"),
    [
        ("bad_rows.csv", 3, "PublishedWithRejects"),
        ("ambiguous_sex.csv", 2, "Failed"),
        ("../real/kurs.csv", 0, "PublishedWithDoubts"),
    ],
)
def test_rejects_doubts_and_bad_input_show_in_prefect(name, code, state, server, tmp_path):
    result = process("run", DATA / "inputs" / name, *QUICK, "--out", tmp_path / "run", "--no-report", env=server.env)
    assert (result.code, server.latest_run()["state_name"]) == (code, state)
    assert server.latest_run()["state_type"] == ("FAILED" if code else "COMPLETED") and "Traceback" not in result.err


@pytest.mark.parametrize("flags", [[], ["--fail-on-doubt"]])
def test_a_doubt_is_printed_once_and_logged_once(flags, server, tmp_path):
    options = [*QUICK, *flags, "--out", tmp_path / "run", "--no-report"]
    result = process("run", DATA / "real" / "kurs.csv", *options, env=server.env)
    assert (result.out + result.err).count("'Kurs' was not read") == 1
    own = {"flow_run_id": {"any_": [server.latest_run()["id"]]}}

    def whole_log():
        records = server.post("logs/filter", logs=own)
        return any("Finished in state" in each["message"] and not each["task_run_id"] for each in records) and records

    logged = [each["message"] for each in eventually(whole_log) if "'Kurs' was not read" in each["message"]]
    assert len(logged) == 1, logged
    assert offered(logged[0]) == ['[input]\ncolumns.currency = "Kurs"']


def test_prefects_log_holds_nothing_personal(server, tmp_path):
    book = DATA / "real" / "privacy_shifted.csv"
    assert process("run", book, *QUICK, "--out", tmp_path / "run", "--no-report", env=server.env).code == 3
    flow_run = server.latest_run()
    own = {"flow_run_id": {"any_": [flow_run["id"]]}}
    logs = eventually(lambda: "row 3" in (found := str(server.post("logs/filter", logs=own))) and found)
    everything = f"{logs} {flow_run} {server.of_run('artifacts', flow_run)}"
    assert "Zzaman" not in everything and "17/04/1981" not in everything


def test_a_configured_server_that_is_down(tmp_path):
    env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    result = process("run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", env=env)
    assert result.code == 1 and result.err.startswith("Error: The Prefect server at 127.0.0.1")


def test_a_server_that_needs_a_password(server, tmp_path):
    env = server.env | {"PREFECT_API_AUTH_STRING": "actuary:wrong"}
    result = process("run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", env=env)
    assert result.code == 1 and len(result.err.splitlines()) == 1
    assert "Set PREFECT_API_AUTH_STRING" in result.err and "wrong" not in result.err


def test_a_summary_that_cannot_be_stored_leaves_the_flow_completed(server, tmp_path):
    program = (
        "import valuation.flows.run as run, valuation.cli.app as app; run.create_markdown_artifact = None; app.main()"
    )
    command = [sys.executable, "-P", "-c", program, "run", SAMPLES / "bhinneka.csv", *QUICK, "--no-report"]
    result = subprocess.run([*command, "--out", tmp_path / "run"], capture_output=True, text=True, env=server.env)
    assert (result.returncode, server.latest_run()["state_name"]) == (0, "Completed")
    assert "published, but its summary" in result.stderr and "Traceback" not in result.stderr


def test_analytics_are_off_whatever_the_environment_says():
    program = (
        "import os, valuation.flows.run; from prefect.settings import get_current_settings as settings;"
        "print(settings().server.analytics_enabled, os.environ['DO_NOT_TRACK'])"
    )
    env = os.environ | {"PREFECT_SERVER_ANALYTICS_ENABLED": "true", "DO_NOT_TRACK": "yes"}
    assert subprocess.check_output([sys.executable, "-P", "-c", program], env=env, text=True).split() == [
        "False",
        "1",
    ]
