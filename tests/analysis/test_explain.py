import re

import polars as pl
import pytest
from pytest import approx

from tests.books import BASES, METHODS, PLANS, random_book
from tests.helpers import DATA, SAMPLES, cli, run, toml, write

# Faradilla, Hasriati and Nababan (2015), tables 1 and 2: u and k in the rows for years 0, 7 and 14.
PRINTED = {
    "FARADILLA-1": {0: (1.026678225, 81_864.63), 7: (1.027658674, 129_691.38), 14: (1.030622735, 274_279.7436)},
    "FARADILLA-2": {
        0: (1.042372881, 847_457.63),
        7: (1.044711539, 961_538.46),
        14: (1.047777778, 1_111_111.11),
    },
}


def table(text, title):
    """The numbers of a section's table, by t."""
    section = next(part for part in text.split("\n\n") if part.startswith(title))
    rows = [line.replace(",", "").split() for line in section.splitlines()]
    return {int(row[0]): list(map(float, row[1:])) for row in rows if row[0].isdigit()}


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    return run(SAMPLES / "papers.csv", tmp_path_factory.mktemp("explain") / "run", SAMPLES / "papers.toml")


@pytest.mark.parametrize("policy", PRINTED)
def test_facklers_u_and_k_are_faradillas(policy, papers):
    found = table(cli("explain", papers, policy).out, "Fackler")
    for year, (u, k) in PRINTED[policy].items():
        assert found[year][0] == approx(u, abs=1.5e-9)  # one unit of the paper's last digit, and our own rounding
        assert found[year][1] == approx(k, abs=0.015)


def test_an_auditor_can_redo_it_from_the_printed_figures(papers):
    text = cli("explain", papers, "NOVALINDA-1").out
    factors, reserves = table(text, "Fackler"), table(text, "Reserve: new_jersey")
    assert len(factors) == 30
    for t, (u, k) in factors.items():
        premium, _, reserve = reserves[t]
        assert (reserve + premium) * u - k == approx(reserves[t + 1][2], abs=0.1)  # u has nine places
    lives = [table(text, f"Mortality and commutation values, life {life}")[5][1] for life in (1, 2)]
    assert table(text, "Benefits")[5][0] == approx(1 - (1 - lives[0]) * (1 - lives[1]))


def test_every_kind_of_policy_is_explained_at_a_date(tmp_path):
    book = random_book(5, 16, BASES[1])
    methods = [method for method in METHODS if method != "crvm"]
    basis = toml(tmp_path / "basis.toml", {"methods": methods, "basis": BASES[1:2], "plans": PLANS})
    out = run(
        write(tmp_path / "book.csv", pl.from_dicts(book, infer_schema_length=None)),
        tmp_path / "run",
        basis,
        date="2025-12-31",
    )
    for policy in book:
        result = cli("explain", out, policy["policy_id"])
        assert (result.code, result.err) == (0, "")
        assert "At 2025-12-31" in result.out and " nan" not in result.out


def test_a_rejected_or_unknown_policy(tmp_path):
    out = run(DATA / "inputs" / "bad_rows.csv", tmp_path / "run")
    assert "was rejected" in cli("explain", out, "TWICE").err
    assert cli("explain", out, "ok-1").code == 2


PENSION = {
    "frequency": 4,
    "timing": "arrears",
    "guaranteed": 2,
    "escalation": 0.1,
    "spouse": 0.5,
    "husband_older_by": 3,
}
RECORDS = """policy_id,plan,sex,issue_age,term,annuity,sum_assured,gross_premium,issue_date,alive,risk_class,ceded_share
couple,PENSION,M,90,,4000,,,2023-05-17,,,
outlived,PENSION,M,98,,4000,,,2022-05-17,,,
widow,PENSION,M,90,,4000,,,2023-05-17,second,,
run_out,PENSION,M,90,,4000,,,2020-05-17,none,,
school,SCHOOL,M,50,5,,1000,300,2024-05-17,,,
rider,RIDER,M,50,5,,1000,30,2024-05-17,,smoker,40%
"""


@pytest.fixture(scope="module")
def explained(tmp_path_factory):
    """Under de Moivre's law, with q = 1 / (100 - age) improving by 2% a year from 2024."""
    folder = tmp_path_factory.mktemp("parts")
    basis = {"name": "moivre", "mortality": {"law": "de_moivre", "omega": 100}, "interest": 0.05, "incidence": 0.1}
    gpv = {"name": "g", "discount": 0.06, "lapse": [0.1], "surrender_value": [0.1], "upkeep": {"per_policy": 12}}
    settings = {
        "methods": ["net_level", "gpv"],
        "basis": [basis | {"improvement": {"rate": 0.02, "from": 2024}}],
        "gpv": {"basis": [gpv], "cash_value_floor": "surrender_value"},
        "input": {"annuity_per": "year", "annuity_is": "first"},
        "plans": {
            "PENSION": {"product": "annuity", "annuity": PENSION},
            "SCHOOL": {"product": "term", "certain_benefit": {3: 0.2, 5: 0.5}},
            "RIDER": {"product": "term", "event": "illness"},
        },
    }
    book, basis_file = write(folder / "book.csv", RECORDS), toml(folder / "basis.toml", settings)
    out = run(book, folder / "run", basis_file, date="2025-12-31", strict=True)

    def text(policy, *options):
        result = cli("explain", out, policy, *options)
        assert (result.code, result.err) == (0, "")
        return result.out

    return text


def figures(text, start):
    """The decimal numbers in the first line that starts so."""
    line = next(line for line in text.splitlines() if line.startswith(start))
    return [float(each) for each in re.findall(r"-?\d+\.\d+", line.replace(",", ""))]


@pytest.mark.parametrize("policy", ["couple", "outlived", "widow"])
def test_an_annuity_can_be_redone_from_its_printed_parts(policy, explained):
    text = explained(policy)
    names = ["spouse", "certain"] + ["first life", "both lives"] * (policy != "widow")
    assert text.count("\nPart: ") == len(names) and "Fackler" not in text and "commutation" not in text
    parts = [table(text, f"Part: {name}") for name in names]
    for part in parts:
        for t, (q, *_, s, payment, _, value) in list(part.items())[:-1]:
            inside = sum(payment * (1 - x * q) / 1.05**x for x in (0.25, 0.5, 0.75))
            assert s + inside + (1 - q) * part.get(t + 1, [0])[-1] / 1.05 == approx(value, abs=0.04)
    for t, (*_, reserve) in list(table(text, "Reserve: net_level").items())[1:]:
        assert sum(part.get(t, [0])[-1] for part in parts) == approx(reserve, abs=0.03)

    (paid,), (h,), (*_, accrued) = (figures(text, start) for start in ("t = ", "h = ", "Y = "))
    start, premium, end, calculated, *_ = figures(text, "net_level")
    assert (1 - h) * (start - paid + premium) + h * end + accrued == approx(calculated, abs=0.03)
    if policy != "outlived":  # two of the three payments inside its third year have been made
        assert accrued == approx((3 * 228 / 365 - 2) * 1000 * 1.1**2 * (0.5 if policy == "widow" else 1), abs=0.01)


@pytest.mark.parametrize("policy", ["couple", "outlived", "widow", "school", "rider"])
def test_the_printed_steps_add_up_to_the_value(policy, explained):
    text = explained(policy)
    values = [float(each.replace(",", "")) for each in re.findall(r"(?m)^ *\d+ +\d{4}-.* (\S+) *$", text)]
    assert sum(values) == approx(figures(text, "calculated  ")[0], abs=0.005 * len(values))


def test_a_riders_rates_and_facklers_recursion_under_improvement(explained):
    text, q = explained("rider"), 0.98**2 / 48
    ends, pays = 1 - 0.9 * (1 - q), 0.1 * (1 - q / 2)
    assert table(text, "Rates, life 1")[2] == approx([52, 1 / 48, q, 0.1, ends, pays, pays / ends], abs=1e-9)
    (u, k), reserves = table(text, "Fackler")[2], table(text, "Reserve: net_level")
    assert (reserves[2][2] + reserves[2][0]) * u - k == approx(reserves[3][2], abs=0.03)


def test_what_a_death_leaves_is_said(explained):
    assert "Nothing is left to pay" in explained("run_out")
    assert "q is 1 past the end of the table" in explained("outlived")
    assert "The first life has died" in explained("widow") and "Rates, life 1" not in explained("widow")


def test_the_record_in_indonesian(explained):
    lines = [
        " ".join(line.split()) for each in ("widow", "rider") for line in explained(each, "--lang", "id").splitlines()
    ]
    assert {"tertanggung yang hidup janda/duda", "kelas risiko smoker", "bagian reasuransi 0,4"} <= set(lines)
