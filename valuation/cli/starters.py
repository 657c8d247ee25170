"""The commands that need no run: `tables`, `headings`, `init` and `sample`."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import chain
from pathlib import Path

import pyarrow.parquet as pq

from valuation.cli import console
from valuation.errors import InputError
from valuation.ingest.tables.mortality.builtin import SOURCES
from valuation.ingest.vocabulary.spellings import SPELLINGS
from valuation.maths.contract.laws import LAWS
from valuation.pipeline.job import read_assumptions
from valuation.storage.disk import drafted
from valuation.synthetic import synthetic_book


def _credit(name: str) -> None:
    source = SOURCES[name]
    console.say(f"{name}: {source['title']}", "bold")
    console.facts(
        [
            ("  Publisher", source["publisher"]),
            ("  Taken from", source["source"]),
            ("  Checked", source["checked"]),
        ]
    )
    console.say()


def show_tables(name: str | None, interest: str | None) -> None:
    if name is None:
        for each in SOURCES:
            _credit(each)
        console.say(f"Laws, for a basis file: {', '.join(LAWS)}.")
        console.say("No table came from its publisher's own file. Compare it with your official copy before you file.")
        return
    commutation = read_assumptions(None, name, interest or 0).model.commutation
    if name in SOURCES:
        _credit(name)
    columns = ["lx", "dx", *(["comm_d", "comm_n", "comm_c", "comm_m"] if interest else [])]
    rows = [
        [row["sex"], str(row["age"]), f"{row['qx']:.8f}", *(f"{row[column]:,.4f}" for column in columns)]
        for row in commutation.iter_rows(named=True)
    ]
    console.table(["sex", "age", "qx", *columns], rows)
    if not interest:
        console.tell("Add --interest for the commutation columns.")


def _samples(source: Traversable, folder: Path) -> Iterator[tuple[Path, bytes]]:
    for each in source.iterdir():
        if not each.name.startswith("_"):
            yield from (
                _samples(each, folder / each.name) if each.is_dir() else [(folder / each.name, each.read_bytes())]
            )


def copy_samples(folder: Path) -> None:
    samples = dict(_samples(files("valuation.sample_portfolio"), folder))
    for path, content in samples.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path} already exists and differs from the sample, so nothing was copied. Choose another folder."
            )
    for path, content in samples.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():  # a run may be reading it
            path.write_bytes(content)
    console.say(f"Copied {len(samples)} files to {folder}; its README.md describes them. Try:")
    console.say(
        f"  valuation run {folder / 'bhinneka.csv'} --basis {folder / 'bhinneka.toml'} --out {Path('runs', 'bhinneka')}"
    )


def write_sample(out: Path, policies: int, seed: int) -> None:
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError("--out must end in .csv or .parquet.")
    if out.exists():
        raise InputError(f"{out} already exists. Remove it, or choose another --out.")
    chunks = synthetic_book(policies, seed)
    first = next(chunks)
    with drafted(out) as draft, draft.open("wb") as file:
        if out.suffix.lower() == ".csv":
            first.write_csv(file)
            for chunk in chunks:
                chunk.write_csv(file, include_header=False)
        else:
            with pq.ParquetWriter(file, first.to_arrow().schema) as writer:
                for chunk in chain([first], chunks):
                    writer.write_table(chunk.to_arrow())
    console.say(f"Wrote {policies:,} synthetic policies to {out}")


def _show_spellings(title: str, spellings: dict[str, list[str]]) -> None:
    console.heading(title)
    console.facts([(f"  {meaning}", ", ".join(texts)) for meaning, texts in spellings.items()])


def show_headings() -> None:
    console.say("Case, spacing and punctuation do not count, and each name on the left is read too.")
    _show_spellings("Headings", SPELLINGS["headings"])
    _show_spellings("Further headings, read only where no other column has that meaning", SPELLINGS["further_headings"])
    _show_spellings("Words that make a heading the second life's", {"as in 'Usia Pasangan'": SPELLINGS["second_life"]})
    for column, values in SPELLINGS["values"].items():
        _show_spellings(f"Values of {column}", values)
        if column == "sex":
            console.say("  P is F beside L, and M beside W.")
    _show_spellings("Words in a term, as in 's/d usia 65'", SPELLINGS["terms"])
    _show_spellings("Units in a heading or a cell, as in 'Tenor (bulan)' and '18 bulan'", SPELLINGS["units"])
    _show_spellings(
        "Scales of an amount, as in 'UP (Rp juta)'",
        {f"10^{power}": each for power, each in SPELLINGS["scales"].items()},
    )
