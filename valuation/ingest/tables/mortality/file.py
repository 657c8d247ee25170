"""A file of the user's, in any format, to the rates of each sex."""

from dataclasses import replace
from pathlib import Path

from valuation.errors import InputError
from valuation.ingest.tables.mortality.choice import Choice
from valuation.ingest.tables.mortality.rates import Rates
from valuation.ingest.tables.mortality.wording import says_unisex


def _read(path: Path, data: bytes, choice: Choice) -> dict[str, Rates]:
    # Imported here so that a run on built-in tables loads neither reader.
    if path.suffix.lower() in (".xml", ".xtbml") or b"<XTbML" in data[:1000]:
        from valuation.ingest.tables.mortality.xtbml import read_xtbml

        choice.refuse("sheet", "column", "rows", "range", "unit", because="is an XTbML table")
        return dict.fromkeys("MF", read_xtbml(path))
    from valuation.ingest.tables.mortality.sheet import read_table

    return read_table(path, choice)


def _for_both_sexes(tables: dict[str, Rates], name: str) -> dict[str, Rates]:
    first, *others = tables.values()
    if others and others != [first]:
        raise InputError(
            f"{name} has rates for each sex, but unisex = true. Remove that, or choose one `column` or `sheet`."
        )
    return dict.fromkeys("MF", first)


def read_file(path: Path, data: bytes, choice: Choice) -> dict[str, Rates]:
    tables = _read(path, data, choice)
    if choice.unisex:
        tables = _for_both_sexes(tables, path.name)
    stated = choice.unisex or says_unisex(path.stem) or says_unisex(choice.sheet or "")
    return {
        sex: replace(rates, source=choice.describe(), file=path.name, sex_unstated=rates.sex_unstated and not stated)
        for sex, rates in tables.items()
    }
