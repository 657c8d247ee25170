import re
import tomllib

import pytest

from tests.helpers import DATA, QUICK, SAMPLES, cli, frame, write
from tests.messages.helpers import english_in

pytestmark = pytest.mark.slow
ON = ["--date", "2025-12-31"]


def drafted(book, folder, *options):
    result = cli("check", book, "--draft", folder / "draft.toml", *options)
    assert ("ditulis" if "id" in options else "Wrote") in result.out, result.err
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


LOANS = (
    "NO SERTIFIKAT;BANK;KODE PRODUK;GENDER;TGL LAHIR;TGL AKAD;MASA ASR (THN);PLAFON;BUNGA KREDIT (%);"
    "PREMI SEKALIGUS;SHARE REAS (%);MASA TUNGGU (BLN);Cek\n"
    "K1;BANK A;AJK;Wanita;19/11/1975;17/03/2020;15;248.000.000;12,75;13.538.424;40;2;Y\n"
    "K2;BANK B;AJK;Pria;16/02/1984;30/03/2022;5;41.000.000;12,75;334.400;40;2;N\n"
)


def test_it_offers_only_what_fits_a_columns_cells_and_heading(tmp_path):
    book = write(tmp_path / "book.csv", LOANS)
    text = drafted(book, tmp_path, *QUICK, *ON)
    assert re.findall(r"(?m)^# columns\.(.*)", text) == ['sum_assured = "PLAFON"', 'term = "MASA ASR (THN)"']
    assert re.findall(r"# ignore = (.*)", text) == ['["Cek"]', '["BANK", "SHARE REAS (%)", "MASA TUNGGU (BLN)"]']


def test_its_answers_can_all_be_taken_together(tmp_path):
    book = write(tmp_path / "book.csv", LOANS)
    text = re.sub(r'# (product = "(?!term)|exclude).*\n', "", drafted(book, tmp_path, *QUICK, *ON))
    basis = write(tmp_path / "basis.toml", re.sub(r"(?m)^# ", "", text))
    assert tomllib.loads(basis.read_text())["plans"]["AJK"]["death_benefit"] == "decreasing"
    assert cli("check", book, "--basis", basis, *ON, "--strict", "--fail-on-doubt").code == 0


def test_an_amount_with_three_decimals_is_carried_over_as_one(tmp_path):
    basis = write(tmp_path / "basis.toml", "[input]\ndefaults.cash_value = 1.2340")
    assert "cash_value = 1.2340\n" in drafted(write(tmp_path / "book.csv", frame({})), tmp_path, "--basis", basis)


def test_it_is_written_in_indonesian_with_the_same_settings(tmp_path):
    english, indonesian = (
        drafted(SAMPLES / "indonesia_2025", tmp_path / lang, *ON, "--lang", lang) for lang in ("en", "id")
    )
    prose = " ".join(line[3:] for line in indonesian.splitlines() if line.startswith("## "))
    assert "Apa jenis asuransinya" in prose and not english_in(prose.replace("No Peserta", "").replace(". ", ".\n"))
    settings = [[line for line in text.splitlines() if not line.startswith("## ")] for text in (english, indonesian)]
    assert settings[1] == [line.replace("valued in another system", "dihitung di sistem lain") for line in settings[0]]
