"""Small files share a pass, and each must be read just as if it were alone."""

import json
import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.helpers import basis_file, run, write
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.portfolio import chunks, source
from valuation.ingest.portfolio.chunks import ChunkReader

pytestmark = pytest.mark.slow
HEADERS = [
    ["No Polis", "Plan", "Sex", "Usia", "Tgl Lahir", "Tenor", "premium_term", "UP", "issue_date", "end_date"],
    ["policy_id", "plan", "Nama", "sex", "issue_age", "term", "sum_assured", "issue_date", "Saluran"],
]
SETTINGS = """
[plans]
LOAN = { product = "term" }
SAVE = { product = "endowment" }
UNIT = { exclude = "valued elsewhere" }
[[input.files]]
match = "*7.csv"
term_unit = "months"
"""
PLAIN = "policy_id,product,sex,issue_age,term,sum_assured,issue_date\n"


def extract(rng, number):
    """The first row shows the file's conventions, and most of the others could be read either way."""
    header, separator = HEADERS[number % 3 == 0], rng.choice(";|\t")
    marks, sexes, order = rng.choice([",.", ".,"]), rng.choice(["LP", "WP"]), rng.choice([1, -1])
    plans = rng.choice([["LOAN"], ["LOAN", "SAVE"], ["LOAN", "SAVE", "UNIT"], ["UNIT"], ["SAVE"]])
    terms, attained, in_months = rng.choice([[12, 24, 36], [5, 7, 11, 36]]), rng.choice([0, 0.2, 1]), rng.random() < 0.3
    clock = rng.choice([[""]] * 4 + [[" 17:00:00"], [" 09:30:00"], [" 17:00:00", " 09:30:00"]])
    lines, total = [header], 0

    def day(day, month, year):
        return "{:02}/{:02}/{}".format(*(day, month)[::order], year)

    for row in range(rng.choice([0, 1, 12, 12, 25])):
        age, term, year, thousands = rng.randint(25, 45), rng.choice(terms), rng.randint(2015, 2022), rng.randint(1, 99)
        total += 1000 * thousands
        on = rng.randint(1, 12) if row else 25
        ends = day(on, 3, year + term // 12) if in_months and term % 12 == 0 and row % 2 else ""
        cells = {
            ("No Polis", "policy_id"): f"P{number}-{row}" if rng.random() > 0.03 else "TWIN1",
            ("Plan", "plan"): rng.choice(plans),
            ("Nama",): "Budi Santoso",
            ("Sex", "sex"): rng.choice(sexes) if row else sexes[0],
            ("Usia",): str(age + (2024 - year) * (rng.random() < attained)),
            ("issue_age",): f"{age:05}" if number % 2 else f"{age} tahun",
            ("Tgl Lahir",): day(on, 1, year - age) if number % 4 and row % 3 else "",
            ("Tenor", "term"): str(term),
            ("premium_term",): "1",
            ("UP", "sum_assured"): f"{thousands}{marks[0]}000" + ("" if row else f"{marks[1]}00"),
            ("issue_date",): day(on, 3, year) + rng.choice(clock),
            ("end_date",): ends,
            ("Saluran",): rng.choice(["bank", "agen", ""]),
        }
        line = [text for heading in header for names, text in cells.items() if heading in names]
        for _ in range(rng.choice([0, 0, 0, 0, 1, 3]) if row else 0):
            line[rng.randrange(len(line))] = rng.choice(["Siti Aminah", "Siti Aminah", ""])
        lines.append(line[:-1] if row and rng.random() < 0.03 else line)
    if rng.random() < 0.4:
        amount = str(total + rng.choice([0, 5000]))
        lines.append(["Total", *(amount if heading in ("UP", "sum_assured") else "" for heading in header[1:])])
    text = "".join(separator.join(line) + "\n" for line in lines)
    return (rng.choice(["", "Daftar polis\n"]) + text).encode(rng.choice(["utf-8", "utf-16"]))


def outcome(files, out, basis):
    """Every dataset in the order of the files, and the manifest's account."""
    manifest = json.loads((run(files, out, basis, date="2024-12-31") / "manifest.json").read_text())
    parts = {folder.name: sorted(folder.glob("*.parquet")) for folder in out.iterdir() if folder.is_dir()}
    datasets = {name: pl.read_parquet(paths) for name, paths in parts.items() if paths}
    return datasets, {name: manifest[name] for name in ("reading", "warnings", "doubts", "control_totals", "rejects")}


@pytest.mark.parametrize("seed", range(3))
def test_a_folder_gives_what_its_files_give_one_by_one(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    files = [write(tmp_path / "book" / f"{number}.csv", extract(rng, number)) for number in range(36)]
    rng.shuffle(files)
    basis = basis_file(tmp_path / "basis.toml", SETTINGS)
    sizes, chunk = [], ChunkReader.chunk
    monkeypatch.setattr(ChunkReader, "chunk", lambda self, cells: sizes.append(len(self.sources)) or chunk(self, cells))
    together, account = outcome(files, tmp_path / "together", basis)
    monkeypatch.setattr(chunks, "MOST_SOURCES", 1)
    alone, expected = outcome(files, tmp_path / "alone", basis)

    assert max(sizes) > 5
    assert together["rejects"].height and together["excluded"].height
    assert {"term_unit", "age_meaning", "total_line", "unread_column"} <= set(together["doubts"]["code"])
    assert account == expected
    assert together.keys() == alone.keys()
    for name, rows in together.items():
        assert_frame_equal(rows, alone[name], check_row_order=name in ("rejects", "excluded"), check_exact=True)


def test_no_file_settles_a_question_for_another_and_the_first_error_is_the_one_raised(tmp_path):
    write(tmp_path / "book" / "a.csv", PLAIN + "A1,term,M,30,10,1000,25/03/2020\n")
    write(tmp_path / "book" / "b.csv", PLAIN + "B1,term,M,30,10,1000,02/03/2020\n")
    write(tmp_path / "book" / "c.csv", "")
    with pytest.raises(OpenQuestion, match=r"b\.csv, issue_date.*row 2") as raised:
        run(tmp_path / "book", tmp_path / "run")
    assert raised.value.settings[0] == {"input": {"files": [{"match": "b.csv", "day_first": True}]}}
    (tmp_path / "book" / "b.csv").unlink()
    with pytest.raises(InputError, match=r"c\.csv is empty"):
        run(tmp_path / "book", tmp_path / "run")


def test_a_value_is_no_safer_to_show_for_being_in_many_files(tmp_path):
    for number in range(25):
        rows = f"A{number},term,M,30,10,1000,2020-03-25\nB{number},term,Siti Aminah,30,10,1000,2020-03-25\n"
        write(tmp_path / "book" / f"{number}.csv", PLAIN + rows)
    rejects = pl.read_parquet(run(tmp_path / "book", tmp_path / "run") / "rejects")
    assert rejects["value"].to_list() == [None] * 25


def test_a_large_file_keeps_its_place_among_small_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "ROWS_AT_A_TIME", 5)
    for name, size in {"a": 2, "b": 9, "c": 2, "d": 2}.items():
        rows = (f"{name}{row},term,M,30,10,{1000 * row},2020-03-25\n" for row in range(size))
        write(tmp_path / "book" / f"{name}.csv", PLAIN + "".join(rows))
    rejects = pl.read_parquet(run(tmp_path / "book", tmp_path / "run") / "rejects")
    assert rejects["policy_id"].to_list() == ["a0", "b0", "c0", "d0"]
