import re
import tomllib

import pytest

from tests.helpers import DATA, QUICK, SAMPLES, cli, frame, write

ON = ["--date", "2025-12-31"]


def drafted(book, folder, *options):
    result = cli("check", book, "--draft", folder / "draft.toml", *options)
    assert "Wrote" in result.out, result.err
    return (folder / "draft.toml").read_text(encoding="utf-8")


def answered(text, *lines):
    for line in lines:
        assert f"\n# {line}\n" in text, line
        text = text.replace(f"\n# {line}\n", f"\n{line}\n", 1)
    return text


def test_it_lists_plans_and_unread_columns_and_answers_nothing(tmp_path):
    text = drafted(SAMPLES / "indonesia_2025", tmp_path, *ON)
    settings = tomllib.loads(text)
    assert {"BEASISWA", "UNIT-LINK", "RIDER"} <= set(settings["plans"]) and "Saluran" in text
    assert "basis" not in settings and not settings["input"] and not any(settings["plans"].values())


def test_it_finds_the_questions_behind_the_first_and_their_answers_settle_them(tmp_path):
    book = write(
        tmp_path / "book.csv",
        "No Polis;Rider;JK;Usia Masuk;Masa Asuransi;UP;Tgl Mulai;Cara Bayar\n"
        "A;1;P;30;10;1000000;01/02/2020;T\nA;2;P;30;10;1000000;03/02/2020;T\n",
    )
    text = drafted(book, tmp_path, *QUICK, *ON)
    assert "row 2 ('01/02/2020')" in re.sub(r"\n## ", " ", text)
    assert cli("check", book, "--basis", tmp_path / "draft.toml", *ON).code == 2
    answers = [
        'defaults.product = "term"',
        'values.sex.P = "F"',
        "day_first = true",
        'values.premium_frequency.T = "1"',
    ]
    basis = write(tmp_path / "basis.toml", answered(text, *answers, 'columns.policy_id = ["No Polis", "Rider"]'))
    result = cli("check", book, "--basis", basis, *ON)
    assert (result.code, result.err) == (0, "")


def test_it_never_overwrites(tmp_path):
    mine = write(tmp_path / "draft.toml", "mine")
    result = cli("check", SAMPLES / "synthetic.csv", "--draft", mine)
    assert (result.code, mine.read_text()) == (2, "mine")


@pytest.mark.parametrize("basis", [SAMPLES / "indonesia.toml", DATA / "released_1.0.0" / "basis.toml"])
def test_it_carries_a_basis_file_over(basis, tmp_path):
    book = SAMPLES / "indonesia_2025" if basis.parent == SAMPLES else basis.parent / "book_2024.csv"
    given, found = tomllib.loads(basis.read_text()), tomllib.loads(drafted(book, tmp_path, "--basis", basis, *ON))
    assert found["input"] == given["input"] and given["plans"].items() <= found["plans"].items()
    assert (
        cli("check", book, "--basis", tmp_path / "draft.toml", *ON).out == cli("check", book, "--basis", basis, *ON).out
    )


def test_users_text_stays_text(tmp_path):
    plan = 'A"]\n[input]\nterm_unit = "months'
    book = write(tmp_path / "book.csv", frame({"plan": plan, "x\ny = 1": "z"}))
    assert tomllib.loads(drafted(book, tmp_path)) == {"input": {}, "plans": {plan: {}}}
