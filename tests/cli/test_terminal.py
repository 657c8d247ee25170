"""What a terminal shows, and what a log keeps."""

import os
import pty
import re
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.helpers import COMMAND, QUICK, basis_file, cli, frame, write
from valuation.cli.wrapping import fitted, places_in, wrapped
from valuation.messages import Message, at


def on_a_terminal(width, *arguments):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, width))
    env, shown = {key: value for key, value in os.environ.items() if key != "COLUMNS"}, b""
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=terminal, stderr=terminal, env=env):
        os.close(terminal)
        with suppress(OSError):  # as Linux ends a terminal's output
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    return re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()).splitlines()


def test_lines_break_only_at_spaces_and_keep_whole_what_may_be_copied():
    whole = ["Data Polis/Des 2025.xlsx", "`valuation check`", '[input] date_order = "d m y"', "USD 1,000.00"]
    text = "In {}, a well-known row is wrong: see {}, set {} or add {}.".format(*whole)
    message = at(Message("common.row", place=whole[0], row=2), Message("common.verbatim", text="a b"))
    assert list(places_in(message)) == whole[:1]
    for width in range(1, len(text) + 1):
        lines = wrapped(text, width, 2, places_in(message))
        assert " ".join(map(str.strip, lines)) == text
        assert all(any(each in line for line in lines) for each in whole)
        assert width < 32 or max(map(len, lines)) <= width


def test_a_table_wraps_its_text_and_then_is_cut_into_parts():
    columns = [["Plan", "A"], ["How it is read", "amount, with a decimal comma"], ["Total reserve", "1,000,000.00"]]
    assert fitted(columns, 49) == [{0: 4, 1: 28, 2: 13}]
    assert fitted(columns, 40) == [{0: 4, 1: 19, 2: 13}]
    assert fitted(columns, 35) == [{0: 4, 1: 28}, {0: 4, 2: 13}]


@pytest.fixture
def files(tmp_path):
    policy = {"issue_date": "2020-01-01"}
    write(tmp_path / "in" / "a.csv", frame(policy | {"currency": "IDR"}))
    for name in ("b", "first book"):
        write(tmp_path / "in" / f"{name}.csv", frame(policy | {"policy_id": name, "sex": "?" if name == "b" else "M"}))
    return tmp_path / "in"


def test_a_terminal_has_the_words_of_the_log_within_its_width(files):
    logged, shown = cli("check", files, *QUICK), on_a_terminal(44, "check", files, *QUICK)
    warning = "Warning: b.csv and first book.csv lack currency, which other files have. The default is used."
    assert logged.err.splitlines() == [warning]
    assert max(map(len, shown)) <= 44

    def words(text):
        return sorted(text.replace("\u2500", "").split())

    assert words(" ".join(shown)) == words(logged.out + logged.err)


def test_a_mistake_on_the_command_line_is_wrapped_too():
    shown = on_a_terminal(30, "check", "a.csv", "--date", "tomorrow")
    assert max(map(len, shown)) <= 30 and "'tomorrow'" in " ".join(shown)


@pytest.mark.parametrize(("lang", "title"), [("en", "Net level"), ("id", "Premi neto")])
def test_totals_are_headed_by_the_methods_titles(lang, title, files, tmp_path):
    options = ["--date", "2020-12-31", "--out", tmp_path / "run", "--direct", "--no-report", "--lang", lang]
    out = cli("run", files / "a.csv", *QUICK, *options).out
    assert title in out and "net_level" not in out


@pytest.mark.parametrize("faulty", ["cover", "annuities"])
def test_the_note_on_annuities_needs_one_to_be_left_out(faulty, tmp_path):
    pension = {
        "plan": "P",
        "product": None,
        "Anuitas Tahunan": 1200,
        "sum_assured": None,
        "term": None,
        "issue_age": 60,
    }
    for name, record in {"cover": {}, "annuities": pension}.items():
        rows = frame(
            record | {"policy_id": name}, record | {"policy_id": f"{name}2", "sex": "?" if name == faulty else "M"}
        )
        write(tmp_path / "in" / f"{name}.csv", rows.select(each for each in rows if each.count()))
    plan = '[plans.P]\nproduct = "annuity"\nannuity = { frequency = 12, timing = "arrears" }'
    out = cli("check", tmp_path / "in", "--basis", basis_file(tmp_path / "basis.toml", plan)).out
    assert "1, left out of every total" in out
    assert ("a year's annuity counts as sum assured" in out) == (faulty == "annuities")
