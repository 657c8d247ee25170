"""One book in many dialects must always give the same policies."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import polars as pl
import pytest
import xlsxwriter

from tests.helpers import DATA, basis_file, dataset, run, write
from valuation.ingest.files import decode
from valuation.ingest.files.delimited import Delimited
from valuation.ingest.portfolio import source

pytestmark = pytest.mark.slow
INPUTS = DATA / "inputs"
HEADINGS = {
    "policy_id": ["policy_id", "No. Polis", "POLICY NUMBER", "\u200bNomor_Polis "],
    "product": ["Product", "Jenis Asuransi", "PRODUK"],
    "sex": ["Gender", "Jenis Kelamin", "JK"],
    "issue_age": ["issue-age", "Usia Masuk (thn)", "Age at Entry"],
    "term": ["Policy Term [years]", "Masa\u00a0Asuransi"],
    "premium_term": ["PremiumTerm", "Masa Bayar"],
    "sum_assured": ["Sum Insured", "UP (Rp)", "Uang\nPertanggungan", "sum_assured_idr"],
    "issue_date": ["Start Date", "Tgl. Mulai"],
    "gross_premium": ["Annual Premium", "Premi Bruto"],
    "premium_frequency": ["Mode", "Cara Bayar"],
    "status": ["Policy Status", "Status Polis"],
}
WORDS = {
    "endowment": "Dwiguna", "term": "Berjangka", "whole_life": "Seumur Hidup", "in_force": "Aktif",
    "death": "Meninggal",
    "surrender": "Tebus", "lapse": "Batal", "paid_up": "Bebas Premi", "matured": "Habis Kontrak",
    1: "Tahunan", 2: "Semesteran", 4: "Triwulanan", 12: "Bulanan",
}  # fmt: skip
BULAN = [
    "",
    "Januari",
    "Februari",
    "Maret",
    "April",
    "Mei",
    "Juni",
    "Juli",
    "Agustus",
    "September",
    "Oktober",
    "Nopember",
    "Des",
]
DATES = [
    *(
        (lambda day, form=form: day.strftime(form))
        for form in (
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y %H:%M",
            "%Y%m%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y/%m/%dT00:00:00",
        )
    ),
    lambda day: f"{day.day} {BULAN[day.month]} {day.year}",
    lambda day: f"{day.month}/{day.day}/{day.year} 12:00:00 AM",
    lambda day: str((day - date(1899, 12, 30)).days),
]


def book(rng):
    for number in range(30):
        product = rng.choice(["endowment", "term", "whole_life"])
        yield {
            "policy_id": f"{number:06d}",
            "product": product,
            "sex": "MF"[number % 2],
            "issue_age": rng.randrange(60),
            "term": None if product == "whole_life" else 20,
            "premium_term": rng.choice([1, 10, 20]),
            "sum_assured": rng.choice([500_000, 6_000_000, 1_250_000_000.5]) if number < 29 else 7_000_000.25,
            # Only the last row is sure to tell day from month.
            "issue_date": date(2020, 1, 1) + timedelta(rng.randrange(12) + 366) if number < 29 else date(2020, 2, 29),
            "gross_premium": rng.choice([None, 0, 125_000, 750.25]),
            "premium_frequency": rng.choice([1, 2, 4, 12]),
            "status": rng.choice(["in_force", "death", "surrender", "lapse", "paid_up", "matured"]),
        }


def spell(policies, rng):
    """A table of text cells in one random dialect."""
    mark, group = rng.choice([(".", ""), (".", ","), (",", "."), (",", ""), (",", "\u00a0"), (".", "'")])
    sign, blank = (
        rng.choice(["{}", "Rp {}", "Rp.{}", "{} IDR", " Rp{} "]),
        rng.choice(["", "-", "N/A", "NULL", "tidak ada"]),
    )
    sexes, as_date = (
        rng.choice(["MF", "LP", "PW", ("Pria", "Wanita"), ("laki-laki", "PEREMPUAN")]),
        rng.choice(DATES),
    )
    case, words = rng.choice([str, str.upper, str.lower]), rng.choice([WORDS, {}])

    def cell(name, value):
        if value is None:
            return blank
        if name in ("sum_assured", "gross_premium"):
            return sign.format(f"{value:,.2f}".removesuffix(".00").translate({ord(","): group, ord("."): mark}))
        if name in ("product", "status", "premium_frequency"):
            return case(str(words.get(value, value)))
        return as_date(value) if name == "issue_date" else sexes[value == "F"] if name == "sex" else str(value)

    names = rng.sample(list(HEADINGS), len(HEADINGS))
    header = [case(rng.choice(HEADINGS[name])) for name in names] + ["Nama"]
    rows = [
        [cell(name, policy[name]) for name in names] + [rng.choice(["é", 'a "b"', "x;y,z|", "two\nlines"])]
        for policy in policies
    ]
    for extra in rng.sample([header, [""] * len(header), []], rng.randrange(4)):
        rows.insert(rng.randrange(1, len(rows)), extra)
    return [*rng.choice([[], [["Daftar Polis"], []]]), header, *rows]


def save(table, path, rng):
    if rng.random() < 0.15:
        with xlsxwriter.Workbook(path) as workbook:
            sheet = workbook.add_worksheet()
            for number, row in enumerate(table):
                sheet.write_row(number, 1, row)
        return path
    separator, end, text = rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"]), io.StringIO()
    text.write(rng.choice(["", f"sep={separator}{end}"]))
    csv.writer(
        text, delimiter=separator, lineterminator=end, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ).writerows([[cell.replace("\n", end) for cell in row] for row in table])
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]), errors="ignore")
    return write(path, gzip.compress(data) if rng.random() < 0.2 else data)


@pytest.mark.parametrize("seed", range(40))
def test_random_dialects_give_the_same_policies(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    if seed % 2:  # many small blocks, cut in the middle of characters, line ends and quotes
        monkeypatch.setattr(decode, "BLOCK_BYTES", rng.randrange(401, 900))
        monkeypatch.setattr(source, "ROWS_AT_A_TIME", 12)
    policies = list(book(rng))
    out = run(save(spell(policies, rng), tmp_path / "book.dat", rng), tmp_path / "run")
    assert dataset(out, "rejects").is_empty()
    found = dataset(out, "policies").with_columns(term=pl.when(pl.col("product") != "whole_life").then("term"))
    assert found.select(list(HEADINGS)).to_dicts() == policies


@pytest.fixture(scope="module")
def clean_ledger(tmp_path_factory):
    return dataset(run(INPUTS / "clean.csv", tmp_path_factory.mktemp("clean") / "run"), "ledger")


@pytest.mark.parametrize(
    "name",
    [
        "excel_indonesia.csv",
        "pria_wanita.txt",
        "workbook.xlsx",
        "workbook.xls",
        "workbook.ods",
        "workbook.xlsb",
    ],
)
def test_the_example_files_give_the_clean_ledger(name, clean_ledger, tmp_path):
    out = run(INPUTS / name, tmp_path / "run")
    assert dataset(out, "ledger").equals(clean_ledger)
    assert dataset(out, "rejects").is_empty()
    assert "Contoh" not in (out / "manifest.json").read_text() + dataset(out, "policies").write_csv()


@pytest.mark.parametrize("name", ["table_per_mille.csv", "table_side_by_side.xlsx"])
def test_the_example_tables_give_the_clean_ledger(name, clean_ledger, tmp_path):
    basis = basis_file(tmp_path / "basis.toml", mortality=f"'{INPUTS / name}'")
    assert dataset(run(INPUTS / "clean.csv", tmp_path / "run", basis), "ledger").equals(clean_ledger)


def test_typed_parquet_gives_the_clean_ledger(clean_ledger, tmp_path):
    typed = pl.read_csv(INPUTS / "clean.csv", schema_overrides={"policy_id": pl.String}, try_parse_dates=True)
    typed.with_columns(
        pl.col("issue_date").cast(pl.Datetime("us")).dt.replace_time_zone("Asia/Jakarta"),
        pl.col("sum_assured").cast(pl.Decimal(20, 3)),
        pl.col("term").cast(pl.Float64).fill_null(float("nan")),
        pl.col("product").cast(pl.Categorical),
        notes=pl.lit([1, 2]),
    ).write_parquet(tmp_path / "book.parquet")
    assert dataset(run(tmp_path / "book.parquet", tmp_path / "run"), "ledger").equals(clean_ledger)


def test_a_folder_is_one_book_and_each_file_has_its_own_dialect(clean_ledger, tmp_path):
    lines = (INPUTS / "excel_indonesia.csv").read_bytes().splitlines(keepends=True)
    write(tmp_path / "in" / "a.csv", b"".join(lines[:6]))
    lines = (INPUTS / "pria_wanita.txt").read_text("utf-16").splitlines(keepends=True)
    write(tmp_path / "in" / "b.txt", "".join(lines[:1] + lines[3:]))
    write(tmp_path / "in" / "~$a.xlsx", "Excel's lock file")
    out = run(tmp_path / "in", tmp_path / "run")
    assert dataset(out, "ledger").equals(clean_ledger)
    assert dataset(out, "policies")["source_file"].to_list() == ["a.csv"] * 2 + ["b.txt"] * 3


@pytest.mark.parametrize("extra", [",", ",9"])
@pytest.mark.parametrize("long_first", [True, False])
def test_a_long_row_does_not_hide_a_short_one(extra, long_first, tmp_path, monkeypatch):
    monkeypatch.setattr("valuation.ingest.files.delimited.LARGE_BLOCK", 0)
    odd = [f"L1,term,M,30,10,1000000{extra}", "S1,term,M,30,10"]
    rows = [*(f"P{number},term,M,30,10,1000000" for number in range(5)), *(odd if long_first else odd[::-1])]
    text = "\n".join(["policy_id,product,sex,issue_age,term,sum_assured", *rows, ""])
    grid = Delimited("book.csv", decode.Decoder(write(tmp_path / "book.csv", text), "book.csv", None), len)
    (block,) = grid.body(grid.head[0], range(6))
    assert block.cells["line"].to_list() == [2, 3, 4, 5, 6]
    assert {row.cells[0]: len(row.cells) for row in block.ragged} == {"L1": 7, "S1": 5}


def test_the_quick_way_splits_a_block_as_the_general_one_does(tmp_path):
    grid = Delimited("book.csv", decode.Decoder(write(tmp_path / "book.csv", "a,b,c\n"), "book.csv", None), len)
    rng, taken = random.Random(1), 0
    for _ in range(600):
        widths = rng.choices([1, 2, 3, 3, 3, 4], k=rng.randint(1, 4))
        lines = [
            ",".join(rng.choices(["", "", "a", " ", "#", "x^"], k=width)) + rng.choice(["\n", "\r\n"])
            for width in widths
        ]
        if (quick := grid._plain(data := "".join(lines).encode(), 3)) is not None:
            cells, ragged = grid._split(data, 3)
            assert quick.equals(cells) and not ragged, data
            taken += 1
    assert taken > 50
