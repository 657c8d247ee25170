"""Values by date, {date} and {year}, and [gpv.defaults], each against the same basis written out in full."""

import copy
import tomllib
from datetime import date, datetime

import pytest

from tests.basis.helpers import FULL, paths
from valuation.basis.load import parse_settings
from valuation.errors import InputError

ON = date(2025, 12, 31)
NET = '[[basis]]\nname = "main"\nmortality = "tmi_2019"\ninterest = "5%"\n'


def stored(text, on=ON):
    return parse_settings(tomllib.loads(NET + text), "b.toml", on).stored()


def refusal(text, on=ON):
    with pytest.raises(InputError) as error:
        stored(text, on)
    return str(error.value)


def gpv(defaults="", own=""):
    return f'[gpv.defaults]\ndiscount = "6%"\n{defaults}\n[[gpv.basis]]\nname = "a"\n{own}\n'


def test_a_basis_replaces_a_default_but_three_groups_merge():
    short = """
        [gpv.defaults]
        discount = "6%"
        lapse = [0.1, 0.05]
        margin = { mortality = "10%", lapse = "20%" }
        upkeep = { per_policy = 100, of_premium = "2%" }
        acquisition.per_policy = 500
        reinsurance = { quota_share = 0.5, premium = "90%" }
        [[gpv.basis]]
        name = "a"
        lapse = 0
        margin.mortality = "15%"
        upkeep.of_premium = 0
        acquisition.of_sum_assured = 0.001
        reinsurance = { retention = 1000, premium = "80%" }
        [[gpv.basis]]
        name = "b"
    """
    full = """
        [[gpv.basis]]
        name = "a"
        discount = "6%"
        margin = { mortality = "15%", lapse = "20%" }
        upkeep = { per_policy = 100 }
        acquisition = { per_policy = 500, of_sum_assured = 0.001 }
        reinsurance = { retention = 1000, premium = "80%" }
        [[gpv.basis]]
        name = "b"
        discount = "6%"
        lapse = [0.1, 0.05]
        margin = { mortality = "10%", lapse = "20%" }
        upkeep = { per_policy = 100, of_premium = "2%" }
        acquisition.per_policy = 500
        reinsurance = { quota_share = 0.5, premium = "90%" }
    """
    assert stored(short) == stored(full)


@pytest.mark.parametrize(
    ("on", "scale"), [("2024-12-31", 0.95), ("2025-12-30", 0.95), ("2025-12-31", 0.9), ("2030-01-01", 0.9)]
)
def test_the_latest_entry_that_is_not_after_the_date_is_taken(on, scale):
    taken = stored(gpv("mortality_scale = { 2025-12-31 = 0.9, 2024-12-31 = 0.95 }"), date.fromisoformat(on))
    assert taken["gpv"]["basis"][0]["mortality_scale"] == [scale]


def test_dates_are_settled_before_the_defaults_merge():
    short = gpv(
        'margin = { 2024-12-31 = { expenses = "1%" }, 2025-12-31 = { lapse = "20%" } }',
        'margin.mortality = { 2025-01-01 = "15%", 2026-01-01 = "25%" }',
    )
    assert stored(short) == stored(gpv(own='margin = { lapse = "20%", mortality = "15%" }'))


@pytest.mark.parametrize("key", [ON, ON.isoformat(), datetime(2025, 12, 31)])
def test_every_value_outside_input_may_be_given_by_date(key):
    expected = parse_settings(FULL, "b.toml", ON).stored()
    for path in (path for path in paths(FULL) if path[0] != "input"):
        basis = holder = copy.deepcopy(FULL)
        for step in path[:-1]:
            holder = holder[step]
        holder[path[-1]] = {"2024-12-31": "last year's", key: holder[path[-1]], date(2026, 1, 1): "next year's"}
        before = copy.deepcopy(basis)
        assert parse_settings(basis, "b.toml", ON).stored() == expected, path
        assert basis == before


def test_date_and_year_are_filled_in_sheets_and_columns():
    text = """
        [[gpv.basis]]
        name = "a"
        discount = { curve = "a.xlsx", sheet = "Yield {year}", column = "IDR {date}", kind = "spot" }
        lapse = { table = "a.xlsx", column = "{year}" }
        mortality = { male = { file = "q{year}.xlsx", sheet = "{year}" }, female = "q{year}.csv" }
    """
    assert stored(text) == stored(text.replace("{year}", "2025").replace("{date}", "2025-12-31"))
    assert refusal(text, None).startswith("b.toml, gpv, basis no. 1, discount, sheet: ")


def test_a_date_among_the_values_of_input_and_a_plan_named_like_a_year_are_left_alone():
    taken = stored('[input]\nvalues.exit_date = { 1900-01-01 = "" }\n[plans.2024]\nproduct = "term"')
    assert taken["input"]["values"] == {"exit_date": {"1900-01-01": ""}}
    assert taken["plans"]["2024"]["product"] == "term"


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (gpv("lapse = 35"), "gpv, defaults, lapse no. 1: "),
        (gpv("lapse = 35", "lapse = 0"), "gpv, defaults, lapse no. 1: "),
        (gpv("lapce = 0.1"), "gpv, defaults: unknown key 'lapce'. Did you mean 'lapse'?"),
        (gpv("lapce = { 2025-01-01 = 0.1 }"), "gpv, defaults: unknown key 'lapce'."),
        (gpv("margin.lapce = 0.1", "margin.lapse = 0.1"), "gpv, defaults, margin: unknown key 'lapce'."),
        (gpv("margin = 0.1", "margin.lapse = 0.1"), "gpv, defaults, margin: "),
        (gpv("margin.lapse = 0.1", "margin.mortality = 35"), "gpv, basis no. 1, margin, mortality: "),
        (gpv("margin.lapse = 0.1", "margin.lapce = 0.1"), "gpv, basis no. 1, margin: unknown key 'lapce'."),
        (gpv("margin.lapse = { 2025-01-01 = 35 }"), "gpv, defaults, margin, lapse, 2025-01-01: "),
        (gpv(own="margin = { 2025-01-01 = { lapse = 35 } }"), "gpv, basis no. 1, margin, 2025-01-01, lapse: "),
        (gpv(own="margin = { 2025-01-01 = { lapce = 0 } }"), "gpv, basis no. 1, margin, 2025-01-01: unknown key"),
        (gpv('name = "b"'), "gpv, defaults: name cannot have a default."),
        (gpv('where.plan = "A"'), "gpv, defaults: where cannot have a default."),
        ('[gpv.defaults]\ndiscount = "6%"', "gpv, defaults: no basis takes these defaults."),
        ('[[gpv.defaults]]\ndiscount = "6%"', "gpv, defaults: write [gpv.defaults] once"),
        ('[gpv.defaults]\nlapse = 0\n[[gpv.basis]]\nname = "a"', "gpv, basis no. 1, discount: "),
        (gpv("lapse = { 2026-01-01 = 0.1 }"), "gpv, defaults, lapse: it has no entry on or before 2025-12-31."),
        (gpv("lapse = { 2025-02-30 = 0.1 }"), "gpv, defaults, lapse: '2025-02-30' is not a date."),
        (gpv('lapse = { 2024-12-31 = 0, "31/12/2025" = 0.1 }'), "gpv, defaults, lapse: '31/12/2025' is not a date."),
        (gpv("lapse = { 2025 = 0.1 }"), "gpv, defaults, lapse: '2025' is not a date."),
        (gpv("margin = { lapse = 0.1, 2025-01-01 = {} }"), "gpv, defaults, margin: 'lapse' stands among dates."),
        (
            "[report]\nexchange_rates.USD = { 2025-12-30 = 16_000, 2026-01-01 = 16_000 }",
            "report, exchange_rates, USD: it has no entry for 2025-12-31.",
        ),
        ("[report]\nother_reserves = { 2024 = 5, 2025 = 6 }", "report, other_reserves: '2024' is not a date."),
        ("[report]\nother_reserves = { 2025-12-31 = 5, UL = 6 }", "report, other_reserves: 'UL' stands among dates."),
        ('[input]\ndecimal = { 2025-01-01 = "," }', "input, decimal: nothing under [input] can be given by date."),
    ],
)
def test_a_fault_is_named_where_it_was_written(text, start):
    assert refusal(text).startswith(f"b.toml, {start}")


def test_a_value_by_date_needs_a_date():
    assert refusal(gpv("lapse = { 2025-01-01 = 0.1 }"), None).startswith("b.toml, gpv, defaults, lapse: it is given by")


def test_a_date_given_twice_is_refused():
    basis = tomllib.loads(NET) | {"currency": {ON: "IDR", ON.isoformat(): "USD"}}
    with pytest.raises(InputError, match="currency: a date is given twice"):
        parse_settings(basis, "basis", ON)
