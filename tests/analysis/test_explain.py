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
