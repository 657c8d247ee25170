"""A number format counts where it says what the number is, and nowhere else."""

import pytest

from tests.ingest.files.helpers import ods, table, xls, xlsb, xlsx, xml_2003
from valuation.errors import InputError

ACCOUNTING = '_-{0}* #,##0_-;\\-{0}* #,##0_-;_-{0}* "-"_-;_-@_-'


@pytest.mark.parametrize("save", [xlsx, xlsb, xls, xml_2003])
def test_each_format_of_workbook_gives_its_number_formats(save, read, tmp_path):
    rows = table("Rating (%)", (1.5, "0%"), 150, term=(24, '0 "bulan"'), sum_assured=(1.1, '0.0 "juta"'))
    policies = read(save(tmp_path / "book", rows)).policies
    assert policies.select("rating", "term_months", "sum_assured").rows() == [(1.5, 24, 1_100_000)] * 2


def test_ods_gives_its_number_formats(read, tmp_path):
    def style(name, kind, parts):
        return (
            f'<number:{kind}-style style:name="N{name}">{parts}</number:{kind}-style>'
            f'<style:style style:name="{name}" style:family="table-cell" style:data-style-name="N{name}"/>'
        )

    def cell(name, value):
        return f'<table:table-cell table:style-name="{name}" office:value="{value}"/>'

    styles = style("a", "number", "<number:number/><number:text> bulan</number:text>")
    styles += style("b", "percentage", "<number:number/><number:text>%</number:text>")
    styles += style("c", "number", '<number:number number:display-factor="1000"/><number:text> juta</number:text>')
    rows = table("Rating (%)", cell("b", 1.5), term=cell("a", 24), sum_assured=cell("c", 5000))
    policies = read(ods(tmp_path / "book", rows, styles)).policies
    assert policies.select("rating", "term_months", "sum_assured").rows() == [(1.5, 24, 5_000_000)]


@pytest.mark.parametrize(
    ("heading", "cell", "amount"),
    [
        ("UP", (250, '#,##0 "juta"'), 250e6),
        ("UP", (250, "0\\ \\r\\b"), 250e3),
        ("UP", (250, '#,##0".000"'), 250e3),
        ("UP", (250e6, '#,##0,, "juta"'), 250e6),
        ("UP", (250e6, "#,##0,"), 250e6),
        ("UP", (250e6, '0.0,,"M"'), 250e6),
        ("UP", (250e6, '[>=1000000]0.0,,"jt";[>=1000]0,"rb";0'), 250e6),
        ("UP (Rp juta)", (250, '0 "juta"'), 250e6),
        ("UP (Rp juta)", (250e6, "#,##0,,"), 250e6),
        ("UP (Rp juta)", (250e6, '#,##0,,"jt"'), 250e6),
        ("UP (Rp juta)", (250, "#,##0.00"), 250e6),
        ("UP", (250, '"Rp"#,##0",-"'), 250),
        ("UP", (250, '"Rp"#,##0",00"'), 250),
        ("UP", (250, "[Red]0.00E+00"), 250),
        ("UP", (250, ACCOUNTING.format("[$Rp-421]")), 250),
    ],
)
def test_an_amount_is_what_its_cell_shows(heading, cell, amount, read, tmp_path):
    rows = [*table(heading, cell, without="sum_assured"), ["Total", None, None, None, None, cell]]
    found = read(xlsx(tmp_path / "book", rows))
    assert found.policies["sum_assured"].to_list() == [amount]
    assert "total" not in found.warnings


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("UP", [(250, '0 "M"')]),
        ("UP (ribu)", [(250, '0 "juta"')]),
        ("UP (Rp)", [(250, "[$USD] 0")]),
        ("Premi", [(5, '0 "/bulan"'), 60]),
        ("Premi Tahunan", [(5, '0 "/bulan"')]),
    ],
)
def test_an_unclear_format_stops_the_run(heading, cells, read, tmp_path):
    with pytest.raises(InputError, match="row 2: the number format"):
        read(xlsx(tmp_path / "book", table(heading, *cells, without="sum_assured" * heading.startswith("UP"))))


@pytest.mark.parametrize(
    ("codes", "others", "currencies"),
    [
        (["[$USD] #,##0", '"US$"#,##0', "[$€-407]0"], {}, ["USD", "USD", "EUR"]),
        (["[$USD] #,##0", '"Rp"#,##0'], {}, ["USD", "IDR"]),
        (["$#,##0", "[$$-409]#,##0", ACCOUNTING.format('"$"')], {}, ["IDR"] * 3),
        (['"Rp"#,##0'], {"currency": "USD"}, ["USD"]),
        (["[$USD] #,##0"], {"currency": "IDR"}, ["IDR"]),
        (["[$USD] #,##0"], {"currency": None}, ["USD"]),
    ],
)
def test_a_format_gives_the_currency(codes, others, currencies, read, tmp_path):
    rows = table("sum_assured", *((1000.125, code) for code in codes), **others)
    policies = read(xlsx(tmp_path / "book", rows)).policies
    assert policies.select("currency", "sum_assured").rows() == [(each, 1000.125) for each in currencies]


def test_rp_gives_way_to_a_heading(read, tmp_path):
    rows = table("UP (USD)", (1000, '"Rp"#,##0'), without="sum_assured")
    assert read(xlsx(tmp_path / "book", rows)).policies["currency"].to_list() == ["USD"]


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("Rating", (150, '0"%"'), "rating", 1.5),
        ("Rating", (1.125, "0%"), "rating", 1.125),
        ("Extra Mortality (%)", (0.5, "0.00%"), "rating", 1.5),
        ("Premi", (5, '0 "/bulan"'), "gross_premium", 60),
        ("Premi (per bulan)", (5, '0 "/bulan"'), "gross_premium", 60),
        ("premium_term", (120, '0 "bln"'), "premium_term", 10),
    ],
)
def test_rates_and_periods(heading, cell, column, value, read, tmp_path):
    assert read(xlsx(tmp_path / "book", table(heading, cell))).policies[column].to_list() == [value]


def test_policy_numbers_and_kept_columns_have_the_stored_text(read, tmp_path):
    rows = table("Tenor", (24, '0 "bulan"'), without="term", policy_id=(123, "000000"), Komisi=(0.5, "0%"))
    policies = read(xlsx(tmp_path / "book", rows), '[input]\nkeep = ["Tenor", "Komisi"]').policies
    assert policies.select("policy_id", "term_months", "Tenor", "Komisi").rows() == [("123", 24, "24", "0.5")]


def test_a_scale_setting_beside_a_format_that_hides_digits_is_unclear(read, tmp_path):
    book = xlsx(tmp_path / "book", table("sum_assured", (250e6, "#,##0,")))
    assert read(book, "[input]\nscale = { sum_assured = 1 }").policies["sum_assured"].to_list() == [250e6]
    with pytest.raises(InputError, match="leaves its unit unclear"):
        read(book, "[input]\nscale = { sum_assured = 1000 }")


def test_a_term_in_another_unit_is_rejected(read, tmp_path):
    rows = table("term", (30, '0 "hari"'), (30, '[<12]0 "tahun";0 "bulan"'), (30, '[=0]"-";0 "bulan"'), premium_term=1)
    found = read(xlsx(tmp_path / "book", rows))
    assert (found.rejects["source_row"].to_list(), found.policies["term_months"].to_list()) == ([2, 3], [30])
