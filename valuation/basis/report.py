"""`[report]`: what the reports say that no policy does."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from valuation.basis.section import Currency, Positive, Section, refuse_grouped, refuse_repeats

# Each is worth thousands of rupiah, so a small rate is 16.200 written for 16,200, or a rate upside down.
_WORTH_THOUSANDS = ("AUD", "CHF", "CNY", "EUR", "GBP", "HKD", "MYR", "SAR", "SGD", "USD")
# One unit of another currency is worth thousands of these, but under 100,000.
_SMALL_UNITS = ("IDR", "VND", "LAK", "KHR", "MMK", "KRW")


def refuse_grouped_rates(report: Any, home: str) -> None:
    """CAD = 12.200 could mean two things in rupiah. EUR = 1.085 in dollars could not, nor JPY = 107.250 in rupiah."""
    rates = report.get("exchange_rates") if isinstance(report, dict) and home in _SMALL_UNITS else None
    for currency, rate in rates.items() if isinstance(rates, dict) else ():
        if isinstance(rate, float) and rate < 100 and str(currency).upper() not in _SMALL_UNITS:
            try:
                refuse_grouped(rate)
            except ValueError as error:
                raise ValueError(f"exchange_rates, {currency}: {error}") from None


class Report(Section):
    """An exchange rate is the worth of one unit in the basis file's currency."""

    company: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    exchange_rates: dict[Currency, Annotated[Positive, Field(le=1e9)]] = Field(default_factory=dict)

    @field_validator("exchange_rates", mode="before")
    @classmethod
    def _one_each(cls, given: Any) -> Any:
        refuse_repeats(list(map(str, given)) if isinstance(given, dict) else [], "exchange rate")
        return given

    def check_rates(self, home: str) -> None:
        for currency, rate in self.exchange_rates.items():
            if currency == home and rate != 1:
                raise ValueError(f"[report] exchange_rates gives {home} a rate, but the total is in {home}. Remove it.")
            if home == "IDR" and currency in _WORTH_THOUSANDS and rate < 100:
                raise ValueError(
                    f"[report] exchange_rates makes 1 {currency} worth only Rp{rate:g}. Give the rupiah for one "
                    f"{currency}, with no point between thousands, as in USD = 16_200."
                )
