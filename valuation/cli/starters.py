"""The commands that need no run: `tables`, `headings`, `init` and `sample`."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import chain
from pathlib import Path

import pyarrow.parquet as pq

from valuation.cli import console
from valuation.errors import InputError
from valuation.ingest.tables.life_table import SOURCES, credit
from valuation.ingest.vocabulary.spellings import SPELLINGS
from valuation.maths.contract.laws import LAWS
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.pipeline.job import read_assumptions
from valuation.storage.disk import drafted
from valuation.synthetic import synthetic_book


def _credit(name: str, say: Translator) -> None:
    source = credit(name, say.lang)
    console.line(f"{say.named(name, 'typed')}: {source['title']}", "bold")
    facts = {"publisher": source["publisher"], "taken_from": source["source"], "checked": source["checked"]}
    if "terms" in source:
        facts["terms_of_reuse"] = source["terms"]
    console.facts([(f"  {say(key)}", text) for key, text in facts.items()])
    console.line()


def show_tables(name: str | None, interest: str | None, lang: str) -> None:
    say = console.translator(lang)
    if name is None:
        for each in SOURCES:
            _credit(each, say)
        console.line(say("laws", laws=LAWS))
        console.line(say("not_official"))
        return
    commutation = read_assumptions(None, name, interest or 0).model.commutation
    if name in SOURCES:
        _credit(name, say)
    columns = ["lx", "dx", *(["comm_d", "comm_n", "comm_c", "comm_m"] if interest else [])]
    rows = [
        [
            say.code(row["sex"]),
            str(row["age"]),
            say.number(row["qx"], ".8f"),
            *(say.number(row[column], ",.4f") for column in columns),
        ]
        for row in commutation.iter_rows(named=True)
    ]
    symbols = columns if lang == "en" else ["lx", "dx", "Dx", "Nx", "Cx", "Mx"][: len(columns)]
    console.table([say.code("sex"), say.code("age", "explain.heading.age"), "qx", *symbols], rows)
    if not interest:
        console.tell(say("add_interest"))


def _samples(source: Traversable, folder: Path) -> Iterator[tuple[Path, bytes]]:
    for each in source.iterdir():
        if not each.name.startswith("_"):
            yield from (
                _samples(each, folder / each.name) if each.is_dir() else [(folder / each.name, each.read_bytes())]
            )


def copy_samples(folder: Path, lang: str) -> None:
    say = console.translator(lang)
    samples = dict(_samples(files("valuation.sample_portfolio"), folder))
    for path, content in samples.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(Message("command.sample_differs", file=path))
    for path, content in samples.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():  # a run may be reading it
            path.write_bytes(content)
    console.line(say("copied", files=len(samples), folder=folder))
    console.line(
        f"  valuation run {folder / 'bhinneka.csv'} --basis {folder / 'bhinneka.toml'} --out {Path('runs', 'bhinneka')}"
    )


def write_sample(out: Path, policies: int, seed: int, lang: str) -> None:
    say = console.translator(lang)
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(Message("command.sample_format"))
    if out.exists():
        raise InputError(Message("command.sample_exists", file=out))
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
    console.line(say("wrote_sample", policies=policies, file=out))


def _show_spellings(title: str, spellings: dict[str, list[str]]) -> None:
    console.heading(title)
    console.facts([(f"  {meaning}", ", ".join(texts)) for meaning, texts in spellings.items()])


def show_headings(lang: str) -> None:
    say = console.translator(lang, "command.headings")
    console.line(say("intro"))
    _show_spellings(say("headings"), SPELLINGS["headings"])
    _show_spellings(say("further"), SPELLINGS["further_headings"])
    _show_spellings(say("second_life"), {say("second_life_example"): SPELLINGS["second_life"]})
    for column, values in SPELLINGS["values"].items():
        _show_spellings(say("values", column=column), values)
        if column == "sex":
            console.line(f"  {say('letter_p')}")
    _show_spellings(say("terms"), SPELLINGS["terms"])
    _show_spellings(say("units"), SPELLINGS["units"])
    _show_spellings(
        say("scales"),
        {f"10^{power}": each for power, each in SPELLINGS["scales"].items()},
    )
