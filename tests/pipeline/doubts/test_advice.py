"""Advice about extracts, followed as a user would: the printed lines are pasted into the basis file."""

import html
import re
import tomllib

import pytest
import xlsxwriter

import valuation
from tests.helpers import DATA, QUICK, basis_file, cli, offered, paste, run, sql, write
from tests.messages.helpers import english_in

pytestmark = pytest.mark.slow
ON = ["--date", "2025-12-31"]
HEADER = "policy_id;product;sex;issue_age;term;sum_assured;issue_date;gross_premium"
ROWS = ["A1;endowment;F;30;10;100000000;2020-03-04;8400000", "A2;endowment;F;35;10;250000000;2021-05-06;21000000"]
PLAIN = "\n".join([HEADER, *ROWS]) + "\n"
# A sound file beside the one in question. Advice that reached it would change its figures.
OTHER = (
    "policy_id;product;sex;Usia Masuk;Masa Asuransi;UP;Tgl Mulai;Premi;Cara Bayar\n"
    "B1;endowment;Pria;40;12;90,000,000.00;12/25/2019;6,300,000.00;12\nB2;endowment;P;40;12;90000000;01/02/2019;6300000;1\n"
    "B3;endowment;W;40;12;90000000;01/02/2019;6300000;1\n"
)


def spoilt(*pairs, text=PLAIN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def beside(heading, *cells, text=PLAIN):
    return "".join(f"{line};{cell}\n" for line, cell in zip(text.splitlines(), (heading, *cells), strict=True))


THOUSANDS = spoilt("000;", ";", "000\n", "\n")
LOANS = spoilt("endowment", "term", "gross_premium", "single_premium", "8400000", "500000", "21000000", "1500000")
DECREASING = '[plans.term]\ndeath_benefit = "decreasing"\nloan_repayments = "monthly"'
# The file as it was exported; which of the settings on offer is right, at each attempt; and the file as it was meant.
CASES = {
    "day first": (spoilt("2020-03-04", "04/03/2020", "2021-05-06", "06/05/2021"), [0], PLAIN),
    "month first": (spoilt("2020-03-04", "03/04/2020", "2021-05-06", "05/06/2021"), [1], PLAIN),
    "decimal mark": (spoilt("sum_assured", "UP (juta)", "100000000", "100,000", "250000000", "250,000"), [1], PLAIN),
    "letter P": (spoilt(";F;", ";P;"), [0], PLAIN),
    "scale in a title": (f"(dalam ribuan)\n{THOUSANDS}", [0, 0], PLAIN),
    "scale in a footnote": (f"{THOUSANDS}Angka dalam ribuan\n", [0], PLAIN),
    "scale of one column": (spoilt("000;", ";") + "UP dalam ribuan\n", [0], PLAIN),
    "no scale after all": (f"Rasio per 1000 polis\n{PLAIN}", [0, 0], PLAIN),
    "unclear amount": (spoilt("sum_assured", "UP (dasar)"), [0], PLAIN),
    "unclear premium": (spoilt("gross_premium", "Premi (dasar)"), [0], PLAIN),
    "unclear term": (spoilt(";term;", ";Tenor (awal);"), [0], PLAIN),
    "a scale on a term": (spoilt(";term;", ";Tenor (k);"), [0], PLAIN),
    "two of a column": (beside("UP", 1, 2), [0, 0], PLAIN),
    "unknown sum assured": (beside("Bank", "BANK A", "BANK B", text=spoilt("sum_assured", "Plafon")), [0, 0], PLAIN),
    "unknown policy number": (spoilt("policy_id", "FLD01"), [0], PLAIN),
    "unknown product": (spoilt("product", "FLD02"), [0], PLAIN),
    "unknown sex": (spoilt("sex", "FLD03"), [0], PLAIN),
    "unknown age": (spoilt("issue_age", "FLD04"), [0], PLAIN),
    "unknown term": (spoilt(";term;", ";MASA ASR (THN);"), [0], PLAIN),
    "unknown premium term": (beside("MASA BYR PRM", 9, 8), [0], beside("premium_term", 9, 8)),
    "no sex": (spoilt("sex;", "", "F;", ""), [1], PLAIN),
    "no product": (spoilt("product;", "", "endowment;", ""), [0], PLAIN),
    "certificates": (beside("No Sertifikat", 1, 2, text=spoilt("A2", "A1")), [0], PLAIN),
    "an exchange rate": (f"Kurs USD 16.782\n{PLAIN}", [0], PLAIN),
    "dollars left out": (f"Tidak termasuk polis USD\n{PLAIN}", [0], PLAIN),
    "a monthly report": (f"Laporan Premi (Bulanan)\n{PLAIN}", [0], PLAIN),
    "an attained age": (spoilt("issue_age", "Usia", ";30;", ";35;", ";35;10;25", ";39;10;25"), [0], PLAIN),
    "a time zone": (spoilt("2020-03-04", "2020-03-03T17:00:00Z"), [0], PLAIN),
}


def totals(files, basis, out):
    result = valuation.run(files, basis, out, date=ON[1], report=False, strict=True, fail_on_doubt=True)
    query = "SELECT currency, sum(policies), sum(reserve), sum(gross_premium) FROM summary GROUP BY ALL ORDER BY ALL"
    return sql(result.path, query).rows()


def advice(result):
    """The settings of the error; or else that of the first doubt; or else that of the rejects."""
    if result.code == 2 and "Error" in result.err:
        return offered(result.err)
    block = re.search(r"(?:Setting|basis file):\n( +).*(?:\n\1.*)*", result.out)
    return offered(block[0])


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("others", [0, 1], ids=["alone", "beside another"])
def test_pasting_the_advice_gives_the_right_total(case, others, tmp_path):
    exported, choices, meant = CASES[case]
    other = [write(tmp_path / "other.csv", OTHER)][:others]
    files, basis = [write(tmp_path / "book.csv", exported), *other], basis_file(tmp_path / "basis.toml")
    right = totals([write(tmp_path / "meant.csv", meant), *other], basis, tmp_path / "right")
    for choice in choices:
        paste(basis, advice(cli("check", *files, "--basis", basis, *ON))[choice])
    assert totals(files, basis, tmp_path / "run") == right


@pytest.mark.parametrize("others", [0, 1], ids=["alone", "beside another"])
def test_the_other_currency_that_the_advice_names_suits_a_dollar_product(others, tmp_path):
    other, basis = [write(tmp_path / "other.csv", OTHER)][:others], basis_file(tmp_path / "basis.toml")
    files = [write(tmp_path / "book.csv", f"Dwiguna USD Plus\n{PLAIN}"), *other]
    right = totals([write(tmp_path / "meant.csv", beside("currency", "USD", "USD")), *other], basis, tmp_path / "right")
    paste(basis, advice(cli("check", *files, "--basis", basis, *ON))[0])
    basis.write_text(basis.read_text().replace('"IDR"', '"USD"'))
    assert totals(files, basis, tmp_path / "run") == right


def test_the_advice_on_a_loans_rate_makes_the_cover_follow_the_loan(tmp_path):
    book = write(tmp_path / "book.csv", beside("Bunga Kredit", "12%", "9%", text=LOANS))
    basis = basis_file(tmp_path / "basis.toml")
    assert advice(cli("check", book, "--basis", basis, *ON)) == [DECREASING]
    assert cli("check", book, "--basis", paste(basis, DECREASING), *ON, "--fail-on-doubt").code == 0


def test_a_top_up_is_ignored_only_in_its_own_file(tmp_path):
    loans = write(tmp_path / "loans.csv", LOANS.replace("A", "L"))
    files = [write(tmp_path / "book.csv", beside("single_premium", 65_000_000, 160_000_000)), loans]
    basis = basis_file(tmp_path / "basis.toml")
    right = totals([write(tmp_path / "meant.csv", PLAIN), loans], basis, tmp_path / "right")
    paste(basis, advice(cli("check", *files, "--basis", basis, *ON))[0])
    assert totals(files, basis, tmp_path / "run") == right


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(";"))
    return path


def test_advice_on_sheets_names_the_sheet_and_keeps_to_it(tmp_path):
    book = workbook(tmp_path / "book.xlsx", Jawa=spoilt("sum_assured", "UP (dasar)", "000;", ";"), Bali=OTHER)
    basis = basis_file(tmp_path / "basis.toml")
    right = totals([write(tmp_path / "a.csv", PLAIN), write(tmp_path / "b.csv", OTHER)], basis, tmp_path / "right")
    paste(basis, advice(cli("check", book, "--basis", basis, *ON))[0])
    refused = cli("check", book, "--basis", basis, *ON)
    assert "book.xlsx[Jawa]: the units of 'UP (dasar)' are not clear. 'dasar' is not understood." in refused.err
    assert totals(book, paste(basis, advice(refused)[1]), tmp_path / "run") == right


def test_a_sheet_of_policies_under_other_headings_is_read_and_not_ignored(tmp_path):
    book = workbook(tmp_path / "book.xlsx", Dasar=OTHER, Rider=spoilt("sum_assured", "UP RIDER"))
    basis = basis_file(tmp_path / "basis.toml")
    right = totals([write(tmp_path / "a.csv", PLAIN), write(tmp_path / "b.csv", OTHER)], basis, tmp_path / "right")
    for _ in ("sheet", "sum assured"):
        paste(basis, advice(cli("check", book, "--basis", basis, *ON))[0])
    assert totals(book, basis, tmp_path / "run") == right


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('[input]\nsheet = "Jwa"', "book.xlsx has no sheet 'Jwa', which the setting `sheet` names"),
        ('[[input.files]]\nmatch = "b*"\nkeep = "Cabng"', "[[input.files]] for 'b*': keep names 'Cabng'"),
        ('[input]\nkeep = "x"\n[input]\nterm_unit = "years"', "Move what you added into the one that was there"),
        ('[input]\ncolumns.cash_value = "Manfaat Bulanan"', "[Jawa]: 'Manfaat Bulanan' holds amounts a month"),
    ],
)
def test_a_message_names_the_sheet_the_setting_and_the_word(settings, said, tmp_path):
    book = workbook(tmp_path / "book.xlsx", Jawa=beside("Manfaat Bulanan", 5000, 6000), Catatan="x")
    assert said in cli("check", book, "--basis", basis_file(tmp_path / "basis.toml", settings), *ON).err


@pytest.mark.parametrize("case", CASES)
def test_indonesian_has_the_same_settings_and_no_english(case, tmp_path):
    book = write(tmp_path / "book.csv", CASES[case][0])
    english, indonesian = (cli("check", book, *QUICK, *ON, "--lang", lang) for lang in ("en", "id"))
    printed = [line.strip() for line in (indonesian.out + indonesian.err).splitlines()]
    settings = [line for setting in advice(english) for line in setting.splitlines()]
    assert set(settings) <= set(printed)
    own_heading = re.compile(rf"^({HEADER.replace(';', '|')})  |No Sertifikat")  # the first cell of a row of the table
    assert english_in("\n".join(own_heading.sub("", line) for line in printed if line not in settings)) == []


@pytest.mark.parametrize("lang", ["en", "id"])
def test_the_report_shows_a_setting_on_lines_of_its_own(lang, tmp_path):
    out = run(DATA / "real" / "status_flag.csv", tmp_path / "run", date=ON[1], report=True, lang=lang)
    page = (out / "reports" / "reserves.html").read_text(encoding="utf-8")
    (cell,) = re.findall(r">(\[input\]\n[^<]*)<", page)
    assert tomllib.loads(html.unescape(cell))["input"]["columns"] == {"status": "Aktif"}
    assert "white-space: pre-line" in page


@pytest.mark.parametrize("flags", [[], ["--fail-on-doubt"]])
def test_a_doubt_is_printed_once(flags, tmp_path):
    options = [DATA / "real" / "tenor_bare.csv", *QUICK, *ON, *flags]
    running = ["run", *options, "--direct", "--no-report", "--out", tmp_path / "run"]
    for result in (cli("check", *options), cli(*running), cli(*running)):
        assert (result.out + result.err).count("look like months") == 1
        assert "not settled" in result.err


ANNUITIES = (
    "NO_POLIS,KD_PRODUK,JNS KELAMIN,TGL LAHIR,TGL MULAI,PREMI SEKALIGUS\n"
    "AN1,ANU01,W,1959-12-24,2023-05-26,1200000000\nAN2,anu01,L,1960-01-11,2021-03-19,750000000\n"
)
EXCLUDED = '[plans.ANU01]\nexclude = "valued in another system"'


def test_an_excluded_file_needs_no_sum_assured_and_may_stay_the_same(tmp_path):
    annuities = write(tmp_path / "anuitas_usd.csv", ANNUITIES.replace("anu01", "ANU01"))
    basis, book = basis_file(tmp_path / "basis.toml"), write(tmp_path / "book.csv", PLAIN)
    assert advice(cli("check", book, annuities, "--basis", basis, *ON)) == [EXCLUDED]
    write(annuities, ANNUITIES)
    previous = run([book, annuities], tmp_path / "2024", paste(basis, EXCLUDED), date="2024-12-31")
    write(book, PLAIN + "\n")
    result = valuation.run([book, annuities], basis, tmp_path / "2025", date=ON[1], previous=previous)
    assert (result.excluded, result.rejected, result.doubts, result.warnings) == (2, 0, [], [])


def test_a_file_that_is_not_all_excluded_needs_one(tmp_path):
    basis, other = basis_file(tmp_path / "basis.toml", EXCLUDED), "T1,term,L,1980-01-11,2021-03-19,750000\n"
    early = cli("check", write(tmp_path / "early.csv", ANNUITIES + other), "--basis", basis, *ON)
    assert "no column for sum_assured" in early.err
    many = ANNUITIES + "".join(f"N{number},ANU01,L,1960-01-11,2021-03-19,7\n" for number in range(250))
    late = cli("check", write(tmp_path / "late.csv", many + other), "--basis", basis, *ON)
    assert late.code == 2 and "sum_assured (missing)" in late.out


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("tenor_maturity", []),
        ("maturity_dates", []),
        ("nilai tebus 2025", []),
        ("matured_2025", ["unread_data"]),
        ("polis_batal_tanggal_31", ["unread_data"]),
        ("term_lapse", ["unread_data"]),
    ],
)
def test_a_files_name_speaks_of_exits_only_if_they_are_its_subject(name, codes, office, tmp_path):
    assert office.codes(write(tmp_path / f"{name}.csv", PLAIN)) == codes
