"""What a basis of either kind may say of mortality besides its table: its improvement, and a rider's incidence."""

import re
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from valuation.basis.section import BasisSection, number, setting
from valuation.spec.assumptions import FRACTION, IMPROVEMENT

_RATE = number(IMPROVEMENT)


class BySex(BasisSection):
    male: float = setting(_RATE)
    female: float = setting(_RATE)


def _is_by_sex(given: Any) -> str:
    return "[by sex]" if isinstance(given, dict | BySex) else "[one]"


class Improvement(BasisSection):
    """Each calendar year after `from` multiplies q by 1 - `rate`."""

    rate: float | BySex = setting(
        Annotated[Annotated[_RATE, Tag("[one]")] | Annotated[BySex, Tag("[by sex]")], Discriminator(_is_by_sex)]
    )
    base_year: int = Field(alias="from", ge=1900, le=2200, strict=True)

    def rate_of(self, sex: str) -> float:
        return getattr(self.rate, "male" if sex == "M" else "female") if isinstance(self.rate, BySex) else self.rate


def _is_rate(given: Any) -> str:
    is_number = isinstance(given, int | float) or (isinstance(given, str) and re.fullmatch(r"[-\d.,\s]+%?", given))
    return "[rate]" if is_number else "[table]"


Incidence = float | str | dict[str, Any] | None  # one yearly rate, or any form that `mortality` takes


def incidence() -> Any:
    table = Annotated[str | dict[str, Any], Tag("[table]")]
    return setting(Annotated[Annotated[number(FRACTION), Tag("[rate]")] | table, Discriminator(_is_rate)], None)
