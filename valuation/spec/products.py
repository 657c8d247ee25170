"""The products, and what each pays. Other code asks for these facts, and never compares a product's name."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class PremiumRatios:
    """The gross premium as a multiple of the net. A plan whose premiums fall outside these is doubted."""

    lowest: float
    lowest_by_instalments: float
    highest: float


@dataclass(frozen=True, kw_only=True)
class Product:
    """No fact has a default, so a new product has to state each of them."""

    name: str
    pays_on_death: bool  # the sum assured, on death within the term
    pays_at_end: bool  # the sum assured, on survival to the end of the term
    runs_to_table_end: bool  # it has no term of its own, and ends where its mortality table does
    pays_annuity: bool  # its plan's `annuity`. It runs to the table's end unless it has a term
    premium_ratios: PremiumRatios

    @property
    def is_pure_cover(self) -> bool:
        """It pays on death alone, as credit life and riders do, and so builds up no cash value."""
        return self.pays_on_death and not self.pays_at_end

    @property
    def label(self) -> str:
        """Its key in the catalogue."""
        return f"spec.product.{self.name}"


PRODUCTS = {
    product.name: product
    for product in (
        Product(
            name="endowment",
            pays_on_death=True,
            pays_at_end=True,
            runs_to_table_end=False,
            pays_annuity=False,
            premium_ratios=PremiumRatios(0.55, 0.75, 3.0),
        ),
        Product(
            name="term",
            pays_on_death=True,
            pays_at_end=False,
            runs_to_table_end=False,
            pays_annuity=False,
            # The widest range: the net premium is small beside costs, and insurers price on lighter tables.
            premium_ratios=PremiumRatios(0.3, 0.5, 8.0),
        ),
        Product(
            name="whole_life",
            pays_on_death=True,
            pays_at_end=True,
            runs_to_table_end=True,
            pays_annuity=False,
            premium_ratios=PremiumRatios(0.4, 0.65, 3.5),
        ),
        Product(
            name="pure_endowment",
            pays_on_death=False,
            pays_at_end=True,
            runs_to_table_end=False,
            pays_annuity=False,
            premium_ratios=PremiumRatios(0.55, 0.75, 3.0),
        ),
        Product(
            name="annuity",
            pays_on_death=False,
            pays_at_end=False,
            runs_to_table_end=False,
            pays_annuity=True,
            premium_ratios=PremiumRatios(0.55, 0.75, 3.0),
        ),
    )
}


def _product_that(fact: Callable[[Product], bool]) -> pl.Expr:
    """Whether the column `product` has this fact. It is null for a blank, and false for a name that is not declared."""
    return pl.any_horizontal(pl.col("product") == name for name, product in PRODUCTS.items() if fact(product))


PAYS_ON_DEATH = _product_that(lambda product: product.pays_on_death)
PAYS_AT_END = _product_that(lambda product: product.pays_at_end)
RUNS_TO_TABLE_END = _product_that(lambda product: product.runs_to_table_end)
PAYS_ANNUITY = _product_that(lambda product: product.pays_annuity)
IS_PURE_COVER = _product_that(lambda product: product.is_pure_cover)
