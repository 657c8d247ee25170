"""A run with `--no-ledger` is the same run, less one dataset."""

import pytest

from tests.helpers import QUICK, SAMPLES, cli, dataset, run, sql

pytestmark = pytest.mark.slow
BASIS = SAMPLES / "indonesia_gpv.toml"


def two_years(folder, ledger):
    first = run(SAMPLES / "indonesia_2024", folder / "2024", BASIS, date="2024-12-31", ledger=ledger)
    return run(SAMPLES / "indonesia_2025", folder / "2025", BASIS, date="2025-12-31", ledger=ledger, previous=first)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return [two_years(tmp_path_factory.mktemp("runs"), ledger) for ledger in (True, False)]


def test_every_other_dataset_is_the_same(runs):
    whole, short = ({each.name for each in folder.iterdir() if each.is_dir()} for folder in runs)
    assert whole - short == {"ledger"} and {"movement", "gpv_movement"} < short
    for name in short:
        assert dataset(runs[0], name).equals(dataset(runs[1], name)), name


def test_every_command_works_on_it(runs):
    whole, short = runs
    policy = sql(short, "SELECT min(policy_id) FROM reserves").item()
    explained = cli("explain", short, policy)
    assert (explained.out, explained.err) == (cli("explain", whole, policy).out, "")
    for command in (["verify", short], ["report", short, "--policies"], ["compare", whole, short], ["sql", short]):
        assert cli(*command).code == 0, command


def test_what_needs_the_ledger_is_refused(runs, tmp_path):
    assert "--no-ledger" in cli("compare", *runs, "--year", 5).err
    assert cli("sql", runs[1], "FROM reserves_by_year").code == 2
    assert "needs --date" in cli("run", SAMPLES / "bhinneka.csv", *QUICK, "--no-ledger", "--out", tmp_path / "r").err


def test_it_is_not_up_to_date_for_one_who_wants_the_ledger(tmp_path):
    command = ["run", SAMPLES / "synthetic.csv", *QUICK, "--date", "2025-12-31", "--direct", "--no-report"]
    command += ["--out", tmp_path / "run"]
    assert cli(*command, "--no-ledger").code == 0
    assert "it has no ledger" in cli(*command).err
    assert cli(*command, "--replace").code == 0 and (tmp_path / "run" / "ledger").is_dir()
    assert "up to date" in cli(*command, "--no-ledger").out
