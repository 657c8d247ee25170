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
