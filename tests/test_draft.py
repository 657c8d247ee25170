import re
import tomllib
from contextlib import chdir

import openpyxl
import pytest

from tests.helpers import DATA, QUICK, SAMPLES, basis_file, cli, frame, write
from tests.messages.helpers import english_in
from valuation import connect

pytestmark = pytest.mark.slow
ON = ["--date", "2025-12-31"]
CHECKS = {"strict": True, "fail_on_doubt": True}


def drafted(book, folder, *options):
    result = cli("check", book, "--draft", folder / "draft.toml", *options)
    assert ("dibuat" if "id" in options else "Wrote") in result.out, result.err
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
    assert '\n# age_basis = "?"' in text
    assert settings.keys() == {"input", "plans", "checks"} and settings["checks"] == CHECKS
    assert not settings["input"] and not any(settings["plans"].values())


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
    assert tomllib.loads(drafted(book, tmp_path)) == {"input": {}, "plans": {plan: {}}, "checks": CHECKS}


LOANS = (
    "NO SERTIFIKAT;BANK;KODE PRODUK;GENDER;TGL LAHIR;TGL AKAD;MASA ASR (THN);PLAFON;BUNGA KREDIT (%);"
    "PREMI SEKALIGUS;SHARE REAS (%);MASA TUNGGU (BLN);Cek\n"
    "K1;BANK A;AJK;Wanita;19/11/1975;17/03/2020;15;248.000.000;12,75;13.538.424;40;2;Y\n"
    "K2;BANK B;AJK;Pria;16/02/1984;30/03/2022;5;41.000.000;12,75;334.400;40;2;N\n"
)


def test_it_offers_only_what_fits_a_columns_cells_and_heading(tmp_path):
    book = write(tmp_path / "book.csv", LOANS)
    text = drafted(book, tmp_path, *QUICK, *ON)
    assert re.findall(r"(?m)^# columns\.(.*)", text) == [
        'sum_assured = "PLAFON"',
        'term = "MASA ASR (THN)"',
        'ceded_share = "SHARE REAS (%)"',
    ]
    assert re.findall(r"# ignore = (.*)", text) == ['["Cek"]', '["BANK", "MASA TUNGGU (BLN)"]']


def test_its_answers_can_all_be_taken_together(tmp_path):
    book = write(tmp_path / "book.csv", LOANS)
    text = drafted(book, tmp_path, *QUICK, *ON).replace('# discount = "?"', "# discount = 0.06")
    text = re.sub(r'# (product = "(?!term)|exclude|.* = "\?").*\n', "", text)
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
    prose = " ".join(line[3:] for line in indonesian.splitlines() if re.match(r"## \S", line))
    assert "Apa jenis asuransinya" in prose and not english_in(prose.replace("No Peserta", "").replace(". ", ".\n"))
    settings = [[line for line in text.splitlines() if not line.startswith("## ")] for text in (english, indonesian)]
    assert settings[1] == [line.replace("valued in another system", "dihitung di sistem lain") for line in settings[0]]


def test_the_users_own_checks_stand(tmp_path):
    basis = write(tmp_path / "basis.toml", "[checks]\nstrict = false")
    text = drafted(write(tmp_path / "book.csv", frame({})), tmp_path, "--basis", basis)
    assert tomllib.loads(text)["checks"] == {"strict": False, "fail_on_doubt": True}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_it_knows_an_offices_headings_and_reads_on_into_a_sheet_of_riders(tmp_path):
    life = ["NO_POLIS", "JK", "USIA MASUK", "MASA ASS (THN)", "MASA BYR PREMI", "STATUS"]
    main = [[*life, "KD_PRODUK", "MT UANG", "PLAFON KREDIT"]]
    main += [[f"P{n}", "L", 30, 10, 5, "Aktif", "A1", "USD", 9000] for n in range(3)]
    main += [["P8", "L", 30, 10, 5, "Pelunasan Dipercepat", "A1", "USD", 9000]]
    main += [["P9", "L", 30, 10, 5, "Budi Santoso", "A1", "USD", 9000]]
    riders = [[*life, "KD_RIDER", "UP RIDER", "PREMI RIDER"]]
    riders += [[f"P{n}", "L", 30, 10, 5, "Aktif", "R1", 5_000_000, 20_000 + n] for n in range(3)]
    text = drafted(workbook(tmp_path / "book.xlsx", Individu=main, Rider=riders), tmp_path)
    assert set(re.findall(r"(?m)^# columns\.(.*)", text)) == {
        'plan = "KD_RIDER"',
        'sum_assured = "UP RIDER"',
        'gross_premium = "PREMI RIDER"',
        'policy_id = ["NO_POLIS", "KD_PRODUK"]',
        'policy_id = ["NO_POLIS", "KD_RIDER"]',
    }
    assert re.findall(r'# name = "(.*)"\n# where', text) == ["A1 USD", "R1"]
    assert '# values.status."Pelunasan Dipercepat" = "surrender"' in text
    assert "1 row has a status that is not known" in text and "Budi" not in text


# Annuities

PENSIONS = (
    "No Polis;Kode Produk;JK;Usia Masuk;Tgl Mulai;Manfaat Pensiun;Premi Sekaligus;JK Pasangan;Usia Masuk 2;Penerima\n"
    "A1;PEN;L;58;2020-03-15;1000000;170000000;W;55;Keduanya\nA2;PEN;L;60;2021-03-15;2000000;330000000;W;57;Janda\n"
)


def filled(text, values):
    for key, value in values.items():
        assert f'\n# {key} = "?"' in text, key
        text = text.replace(f'\n# {key} = "?"', f"\n{key} = {value}", 1)
    return text


def test_it_leads_from_a_file_of_annuities_to_a_valued_book(tmp_path):
    book = write(tmp_path / "book.csv", PENSIONS)
    text = drafted(book, tmp_path, *QUICK, *ON)
    assert tomllib.loads(text)["plans"] == {"PEN": {}} and not tomllib.loads(text)["input"] and "# ignore" not in text
    assert all(f'\n# {key} = "?"' in text for key in ("event", "incidence", "certain_benefit", "improvement"))
    assert "The extract has 'JK Pasangan', 'Usia Masuk 2'" in text.replace("\n## ", " ")
    text = answered(
        text,
        *('product = "annuity"', 'annuity_per = "month"', 'annuity_is = "first"', 'columns.alive = "Penerima"'),
        *('methods = ["gpv", "net_level"]', "[gpv.defaults]", "[[gpv.basis]]", 'name = "PEN"'),
        'margin.adverse = ["mortality", "lapse"]',
    )
    terms = {"frequency": 12, "timing": '"arrears"', "spouse": '"60%"', "escalation": '"1%"'}
    values = {f"annuity.{key}": each for key, each in terms.items()} | {"discount": 0.06, "margin.mortality": 0.1}
    basis = write(tmp_path / "basis.toml", filled(text, values))
    result = cli("run", book, "--basis", basis, *ON, "--out", tmp_path / "run", "--direct")
    assert result.code == 0, result.err
    query = (
        "SELECT sum_assured, alive, mortality_margin, margin > 0 FROM gpv JOIN policies USING (policy_id) ORDER BY 1"
    )
    assert connect(tmp_path / "run").sql(query).fetchall() == [(12e6, "both", -0.1, True), (24e6, "second", -0.1, True)]


@pytest.mark.parametrize(
    ("old", "new", "offers"),
    [
        (";PEN;", ";Anuitas;", ['annuity.timing = "?"', 'annuity_per = "year"']),
        ("Kode Produk", "Cabang", ['defaults.product = "annuity"', 'annuity.timing = "?"', 'annuity_per = "year"']),
        ("Manfaat Pensiun", "Pensiun Pokok", ['columns.annuity = "Pensiun Pokok"', 'annuity.timing = "?"']),
    ],
)
def test_it_finds_annuities_by_their_product_or_their_column(tmp_path, old, new, offers):
    text = drafted(write(tmp_path / "book.csv", PENSIONS.replace(old, new)), tmp_path, *QUICK, *ON)
    assert "annuity" not in str(list(tomllib.loads(text)["plans"].values()))
    answered(text, *offers, 'columns.alive = "Penerima"')


def test_it_finds_annuities_in_a_file_of_cover(tmp_path):
    cover = {"plan": "T1", "product": None, "Manfaat Bulanan": None}
    pension = {"plan": "PEN", "product": None, "term": None, "sum_assured": None, "Manfaat Bulanan": 500}
    text = drafted(write(tmp_path / "book.csv", frame(cover, pension)), tmp_path, *QUICK)
    assert '# annuity.frequency = "?"' in text.partition("[plans.PEN]")[2].partition("[plans.T1]")[0]
    assert "# ignore" not in text and "# annuity_per" not in text


def test_advice_on_a_column_of_annuities_that_is_missing_or_unread(tmp_path):
    basis = write(tmp_path / "basis.toml", '[plans.PEN]\nproduct = "annuity"')
    book = write(tmp_path / "book.csv", PENSIONS.replace("Manfaat Pensiun", "MP"))
    refusal = cli("check", book, "--basis", basis, *QUICK, *ON).err
    assert 'columns.annuity = "MP"' in refusal and "sum_assured" not in refusal
    book = write(tmp_path / "cover.csv", frame({"Manfaat Bulanan": 500, "Status Penerima": "Janda"}))
    said = " ".join(cli("check", book, *QUICK).out.split())
    assert "no plan has an `annuity`. Give" in said and "no plan has an `annuity` or a `certain_benefit`" in said


@pytest.mark.parametrize(("plan", "warns"), [('exclude = "elsewhere"', False), ("", True)])
def test_a_file_of_excluded_rows_is_not_said_to_lack_a_column(tmp_path, plan, warns):
    write(tmp_path / "book" / "a.csv", frame({"currency": "IDR"}))
    write(tmp_path / "book" / "b.csv", frame({"policy_id": "B", "plan": "B"}))
    result = cli("check", tmp_path / "book", "--basis", write(tmp_path / "basis.toml", f"[plans.B]\n{plan}"), *QUICK)
    assert (result.code, "currency" in result.err) == (0, warns)


def test_a_file_of_cover_is_not_said_to_lack_the_spouses_of_annuitants():
    result = cli("check", SAMPLES / "annuities_2025", "--basis", SAMPLES / "annuities.toml", *ON, "--fail-on-doubt")
    assert (result.code, result.err) == (0, "")


def test_the_path_of_a_table_of_incidence_is_carried_over(tmp_path):
    write(tmp_path / "i.csv", "age,male,female\n30,0.001,0.001\n31,0.001,0.001\n")
    basis = basis_file(tmp_path / "basis.toml", 'incidence = "i.csv"')
    text = drafted(write(tmp_path / "book.csv", frame({})), tmp_path / "below", "--basis", basis)
    assert tomllib.loads(text)["basis"][0]["incidence"] == "../i.csv"


# The gross premium basis

BOOK = (
    "policy_id,plan,product,sex,issue_age,term,sum_assured,gross_premium,issue_date,currency\n"
    "P1,A1,endowment,M,30,3,100000000,31000000,2024-06-15,IDR\n"
    "P2,A1U,endowment,F,31,3,10000,3100,2024-06-15,USD\n"
    "P3,T1,term,M,40,5,100000000,300000,2024-06-15,IDR\n"
)
SHEETS = {
    "Lapse": [["Akhir Tahun Polis", "A1", "A1U"], [1, 0.1, 0.2], ["2+", 0.05, 0.06]],
    "Biaya": [
        ["Produk", "Akuisisi per Polis", "Pemeliharaan per Polis", "Pemeliharaan % Premi", "Biaya Klaim", "Inflasi"],
        ["A1", 500_000, 150_000, 0.02, 400_000, 0.035],
        ["A1U", 30, 10, 0.02, 20, 0.035],
        ["T1", 100_000, 50_000, 0.01, 400_000, 0.035],
    ],
    "NT_A1": [["Nilai tunai per 1.000 UP"], ["Tahun", 30, 31], [1, 200, 210], [2, 600, 610], [3, 1000, 1000]],
    "Yield": [["Spot"], ["Tenor", "IDR 2024", "IDR 2025", "USD 2025"], [1, 7, 6, 4], [5, 7, 6, 4]],
    "TMI": [["Usia", "qx pria", "qx wanita"], [0, 0.01, 0.02], [1, 1, 1]],
    "Komisi": [["Tahun", "Komisi"], [1, 0.3], [3, 0.1]],
    "Kurs": [["USD", 16_782]],
}
IN_WORKBOOK = '{ table = "../asumsi.xlsx", sheet = '


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    """A folder with the book and the workbook, and the draft that is made of them in a folder below."""
    folder = tmp_path_factory.mktemp("close")
    book, assumptions = write(folder / "book.csv", BOOK), workbook(folder / "asumsi.xlsx", **SHEETS)
    return folder, drafted(book, folder / "basis", *QUICK, *ON, "--assumptions", assumptions)


def test_it_lists_each_sheet_with_its_settings_or_says_why_it_has_none(close):
    _, text = close
    by_column = re.findall(r'(?m)^# (\S+) = \{ table.*"Biaya", column = "(.*?)", keys.plan = "Produk"', text)
    assert dict(by_column) == {
        "acquisition.per_policy": "Akuisisi per Polis",
        "upkeep.per_policy": "Pemeliharaan per Polis",
        "upkeep.of_premium": "Pemeliharaan % Premi",
        "claim_expense": "Biaya Klaim",
    }
    curves = re.findall(r'(?m)^# discount = .*kind = "(.*)", column = "(.*)"', text)
    assert curves == [("spot", name) for name in ("IDR 2024", "IDR 2025", "IDR {year}", "USD 2025", "USD {year}")]
    assert '\n# mortality = { file = "../asumsi.xlsx", sheet = "TMI" }\n' in text
    prose = text.replace("\n## ", " ")
    assert "No setting reads 'Inflasi'" in prose and "sheet 'Kurs': its name, titles and headings speak of no" in prose
    assert re.search(r"sheet 'Komisi': it cannot be read .* row 3: year 2 is missing", prose)
    assert tomllib.loads(text).keys() == {"basis", "input", "plans", "checks"}


def test_uncommenting_and_filling_it_gives_the_close_that_is_typed_in_by_hand(close):
    folder, text = close
    unwanted = r'unit = "(%|per_1000)"|column = "\w+ 20|across = "(premium_)?term"|^# mortality =|^# cash_value|between'
    filled = {"surrender_value": 0, "lapse": 0.3, "inflation": '"3.5%"', "margin.lapse": '"20%"'}
    lines = []
    for line in (line for line in text.splitlines() if not re.search(unwanted, line)):
        key = line[2:].partition(" = ")[0]
        if '= "?"' not in line:
            lines.append(line.removeprefix("# "))
        elif key in filled:
            lines.append(f"{key} = {filled[key]}")
    by_hand = """
        methods = ["gpv", "net_level"]
        basis = [{ name = "n", mortality = "TABLE", interest = "INTEREST" }]
        gpv.defaults = { inflation = 0.035, margin = { lapse = 0.2, adverse = ["lapse"] }, discount = 0.06 }
        [[gpv.basis]]
        name = "a"
        where.plan = "A1"
        lapse = [0.1, 0.05]
        surrender_value = [0.2, 0.6, 1]
        upkeep = { per_policy = 150_000, of_premium = 0.02 }
        claim_expense = 400_000
        [[gpv.basis]]
        name = "u"
        currency = "USD"
        discount = 0.04
        lapse = [0.2, 0.06]
        surrender_value = [0.21, 0.61, 1]
        upkeep = { per_policy = 10, of_premium = 0.02 }
        claim_expense = 20
        [[gpv.basis]]
        name = "t"
        lapse = 0.3
        upkeep = { per_policy = 50_000, of_premium = 0.01 }
        claim_expense = 400_000
    """.replace("TABLE", QUICK[1]).replace("INTEREST", QUICK[3])
    found = []
    for name, basis in (("drafted", "\n".join(lines)), ("by_hand", by_hand)):
        basis = write(folder / "basis" / f"{name}.toml", basis)
        result = cli("run", folder / "book.csv", "--basis", basis, *ON, "--out", folder / name, "--direct")
        assert result.code == 0, result.err
        found.append(connect(folder / name).sql("SELECT calculated FROM gpv ORDER BY policy_id").pl()["calculated"])
    assert len(found[0]) == 3 and found[0].to_list() == pytest.approx(found[1].to_list(), rel=1e-9)


def test_a_blank_that_is_left_in_it_stops_the_run(tmp_path):
    book = write(tmp_path / "book.csv", BOOK)
    text = drafted(book, tmp_path, *QUICK, *ON)
    dollars = text.partition('# name = "A1U USD"')[2].partition("\n\n")[0]
    assert {"discount", "upkeep.per_policy", "claim_expense"} <= set(re.findall(r'# (\S+) = "\?"', dollars))
    result = cli("check", book, "--basis", write(tmp_path / "basis.toml", re.sub(r"(?m)^# ", "", text)), *ON)
    assert result.code == 2 and "discount" in result.err and "'?'" in result.err


def test_a_gross_premium_basis_is_carried_over_with_its_paths_and_its_sheets_are_only_quoted(close):
    folder, _ = close
    basis = write(
        folder / "mine.toml",
        """methods = ["gpv"]
        plans = { A1 = {}, A1U = {} }
        [gpv.defaults]
        discount = { curve = "asumsi.xlsx", sheet = "Yield", column = "IDR {year}", kind = "spot" }
        lapse = { 2024-12-31 = 0.1, 2025-12-31 = { table = "asumsi.xlsx", sheet = "Lapse" } }
        [[gpv.basis]]
        name = "all"
        """,
    )
    options = ["--basis", basis, *QUICK, *ON, "--assumptions", folder / "asumsi.xlsx"]
    with chdir(folder):
        text = drafted(folder / "book.csv", folder / "again", *options)
    assert tomllib.loads(text)["gpv"]["defaults"] == {
        "discount": {"curve": "../asumsi.xlsx", "sheet": "Yield", "column": "IDR {year}", "kind": "spot"},
        "lapse": {"2024-12-31": 0.1, "2025-12-31": {"table": "../asumsi.xlsx", "sheet": "Lapse"}},
    }
    assert f'\n##   lapse = {IN_WORKBOOK}"Lapse" }}\n' in text and "# [gpv" not in text


@pytest.mark.parametrize(("options", "says"), [([], "Add --draft"), (["--draft", "d.toml"], "there is no file")])
def test_assumptions_need_a_draft_and_a_file(tmp_path, options, says):
    with chdir(tmp_path):
        result = cli("check", write(tmp_path / "book.csv", BOOK), *QUICK, "--assumptions", "none.xlsx", *options)
    assert result.code == 2 and says in result.err and not (tmp_path / "d.toml").exists()


def test_it_asks_about_instalments_and_renewals_and_never_ignores_a_cession(tmp_path):
    book = write(
        tmp_path / "book.csv",
        "No Polis;Kode Produk;JK;Usia Masuk;Masa Asuransi;UP;Premi;Tgl Mulai;Cara Bayar;Porsi Reas (%)\n"
        "A;GTL;L;30;1;100000000;20000;2021-03-20;Bulanan;40\nB;JKW;L;30;10;100000000;400000;2021-03-20;Tahunan;\n",
    )
    text = drafted(book, tmp_path, *QUICK, *ON)
    assert "# ignore" not in text and "ceded to a reinsurer" in text and text.count("# renews") == 1
    text = answered(text, 'premium_per = "instalment"', "renews = true", 'columns.ceded_share = "Porsi Reas (%)"')
    text = answered(text, 'product = "term"', 'product = "term"')
    assert tomllib.loads(text)["plans"]["GTL"] == {"product": "term", "renews": True}
    result = cli("check", book, "--basis", write(tmp_path / "basis.toml", text), *ON)
    assert (result.code, result.err) == (0, "")


def test_a_curve_that_is_headed_by_the_valuation_date_is_offered_for_every_date(tmp_path):
    office, draft = SAMPLES / "close", tmp_path / "draft.toml"
    cli(
        "check",
        office / "2025-12-31",
        "--date",
        "2025-12-31",
        "--assumptions",
        office / "Asumsi.xlsx",
        "--draft",
        draft,
    )
    assert 'column = "IDR {date}"' in draft.read_text(encoding="utf-8")
