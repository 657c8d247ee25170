"""Which policies a basis is for."""

from datetime import date
from typing import Annotated, Self

from pydantic import model_validator

from valuation.basis.section import AsList, Currency, Section
from valuation.spec.fields import Product


class Where(Section):
    issued_from: date | None = None
    issued_to: date | None = None
    product: Annotated[list[Product], AsList] | None = None
    plan: Annotated[list[str], AsList] | None = None
    currency: Annotated[list[Currency], AsList] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.issued_from and self.issued_to and self.issued_from > self.issued_to:
            raise ValueError("issued_from is after issued_to.")
        return self
