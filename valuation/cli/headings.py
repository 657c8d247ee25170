"""`valuation headings`."""

from valuation.cli import console
from valuation.ingest.vocabulary.spellings import SPELLINGS


def _show(title: str, spellings: dict[str, list[str]]) -> None:
    console.heading(title)
    console.facts([(f"  {meaning}", ", ".join(texts)) for meaning, texts in spellings.items()])


def show() -> None:
    console.say("Case, spacing and punctuation do not count, and each name on the left is read too.")
    _show("Headings", SPELLINGS["headings"])
    _show("Further headings, read only where no other column has that meaning", SPELLINGS["further_headings"])
    _show("Words that make a heading the second life's", {"as in 'Usia Pasangan'": SPELLINGS["second_life"]})
    for column, values in SPELLINGS["values"].items():
        _show(f"Values of {column}", values)
        if column == "sex":
            console.say("  P is F beside L, and M beside W.")
    _show("Words in a term, as in 's/d usia 65'", SPELLINGS["terms"])
    _show("Units in a heading or a cell, as in 'Tenor (bulan)' and '18 bulan'", SPELLINGS["units"])
    _show(
        "Scales of an amount, as in 'UP (Rp juta)'",
        {f"10^{power}": each for power, each in SPELLINGS["scales"].items()},
    )
