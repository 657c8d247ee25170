"""A path that starts with `~` makes no folder of that name, and a user with no home gets no traceback."""

import os
import pwd
from unittest import mock

import pytest

import valuation
from tests.helpers import QUICK, basis_file, cli, frame, process, run, sql, write

pytestmark = pytest.mark.slow


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return write(tmp_path / "home" / "book.csv", frame({})).parent


def test_a_tilde_that_no_shell_has_read_is_the_home_folder(home):
    basis_file(home / "basis.toml")
    assert cli("run", "~/book.csv", *QUICK, "--out=~/one", "--direct", "--no-report").code == 0
    assert cli("sql", "~/one", "FROM ledger", "--output", "~/ledger.csv").code == 0
    assert run("~/book.csv", "~/two", "~/basis.toml") == home / "two"
    assert sql("~/two", "FROM policies").height == valuation.value(frame({}), "~/basis.toml").policies.height == 1
    assert (home / "ledger.csv").exists() and list(home.parent.iterdir()) == [home]


def test_runs_in_a_folder_named_tilde_are_still_found(home):
    run(home / "book.csv", home.parent / "~" / "run")
    assert cli("verify", "~/run").code == 0


def test_a_tilde_with_no_home_is_refused(home, monkeypatch):
    monkeypatch.delenv("HOME")
    monkeypatch.setattr(pwd, "getpwuid", mock.Mock(side_effect=KeyError))
    result = cli("sample", "--out", "~/book.csv")
    assert result.code == 2 and "this user has none" in result.err and list(home.parent.iterdir()) == [home]


@pytest.mark.parametrize(("unset", "says"), [("PREFECT_HOME", "Set PREFECT_HOME"), ("", "prefect server start")])
def test_prefect_with_no_home(unset, says, home):
    """With PREFECT_HOME, the command gets as far as it would with a home."""
    write(home / "sitecustomize.py", "import pwd\npwd.getpwuid = {}.__getitem__\n")
    env = {name: each for name, each in os.environ.items() if name not in ("HOME", unset)} | {"PYTHONPATH": str(home)}
    result = process("schedule", "book.csv", *QUICK, "--out", "{date}", env=env)
    assert result.code == 2 and says in result.err and list(home.parent.iterdir()) == [home]
