"""500.000 is five hundred to TOML, and half a million to an Indonesian."""

import pytest

from valuation.basis.load import parse_settings, read_toml, stored_settings
from valuation.errors import InputError

BASIS = '\n[[basis]]\nname = "main"\nmortality = "tmi_2019"\ninterest = 0.05\n'


@pytest.fixture
def read(tmp_path):
    def settings(text):
        (tmp_path / "basis.toml").write_text(text + BASIS)
        return parse_settings(read_toml(tmp_path / "basis.toml"), "basis.toml")

    return settings


@pytest.mark.parametrize("table", ["[input]", '[[input.files]]\nmatch = "a.csv"'])
@pytest.mark.parametrize("name", ["sum_assured", "gross_premium", "cash_value", "policy_count"])
def test_a_default_with_a_point_before_three_digits_is_refused(read, table, name):
    with pytest.raises(InputError, match=rf"{name}: 500\.000 would be 500\. Write thousands as 500_000"):
        read(f"{table}\ndefaults = {{ {name} = 500.000 }}")


@pytest.mark.parametrize(("typed", "amount"), [("500_000", 500_000), ("500.1250", 500.125), ("0.125", 0.125)])
def test_a_plain_amount_is_read_and_opens_again_from_a_run(read, typed, amount):
    settings = read(f"[input]\ndefaults = {{ sum_assured = {typed} }}")
    assert stored_settings(settings.stored()).input.defaults.sum_assured == amount


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[input]\nscale = { sum_assured = 1.000 }", "sum_assured: .* 1_000"),
        ("[input]\ndefaults = { sum_assured = 0 }", "greater than 0"),
        ("[report]\nexchange_rates = { CAD = 12.200 }", "CAD: .* 12_200"),
        ('currency = "VND"\n[report]\nexchange_rates = { USD = 26.300 }', "USD: .* 26_300"),
    ],
)
def test_scales_and_exchange_rates_are_guarded_too(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


@pytest.mark.parametrize(
    ("home", "other", "rate"), [("USD", "EUR", 1.085), ("IDR", "JPY", 107.25), ("IDR", "KRW", 11.55)]
)
def test_an_exchange_rate_that_cannot_be_thousands_stands(read, home, other, rate):
    settings = read(f'currency = "{home}"\n[report]\nexchange_rates = {{ {other} = {rate:.3f} }}')
    assert settings.report.exchange_rates == {other: rate}
