"""Whatever is wrong with a basis file is said in Indonesian."""

import random
from datetime import date

import pytest

from tests.basis.helpers import FULL, FULL_TEXT, paths, spoiled
from tests.helpers import SAMPLES, cli, write
from tests.messages.helpers import english_in
from valuation import InputError
from valuation.basis.load import parse_settings, read_toml
from valuation.basis.section import BasisSection
from valuation.basis.write import as_value
from valuation.errors import message_of
from valuation.ingest.tables.load import load_assumptions
from valuation.messages.message import page, template

# `mortality` is checked only as its tables are loaded. Its key `rows` is for a select grid alone.
MORTALITY = {
    "male": {
        "file": "q.csv",
        "unisex": True,
        "column": "qx",
        "range": "A1:B4",
        "unit": "share",
    },
    "female": {"law": "makeham", "a": 0.0007, "b": 0.00005, "c": 1.1},
}


def refusal(read, *arguments):
    try:
        read(*arguments)
    except InputError as error:
        return message_of(error)
    return None


def keys_given(value):
    if isinstance(value, BasisSection):
        for name in value.model_fields_set:
            yield name
            yield from keys_given(getattr(value, name))
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from keys_given(each)


def sections(section=BasisSection):
    return [section, *(each for inner in section.__subclasses__() for each in sections(inner))]


SETTINGS = {key for each in sections() for key in each.model_fields}


def test_the_full_basis_has_every_key():
    assert {*keys_given(parse_settings(FULL, "b.toml", date(2025, 12, 31))), *MORTALITY["male"], "rows"} == SETTINGS


@pytest.mark.parametrize("section", FULL)
def test_each_key_spoiled_in_each_way(section):
    for path in (path for path in paths(FULL) if path[0] == section):
        refusals = list(filter(None, (refusal(parse_settings, basis, "b.toml") for basis in spoiled(path))))
        assert len(refusals) >= 5, path
        for message in refusals:
            indonesian = message.in_language("id")
            assert indonesian != message and not english_in(indonesian), path
            assert template("basis.wrong.other") not in message, path


def test_each_key_of_a_mortality_table_spoiled_in_each_way(tmp_path):
    write(tmp_path / "q.csv", "age,qx\n30,0.002\n31,0.003\n32,1\n")
    whole = {"methods": ["fpt"], "basis": [{"name": "a", "interest": 0.05, "mortality": MORTALITY}]}

    def load(basis):
        load_assumptions(parse_settings(basis, "b.toml"), tmp_path, "b.toml")

    load(whole)
    for path in (path for path in paths(whole) if "mortality" in path or "methods" in path):
        refusals = list(filter(None, (refusal(load, basis) for basis in spoiled(path, whole))))
        assert len(refusals) >= 5, path
        for message in refusals:
            assert not english_in(message.in_language("id")), path


def test_the_command_says_so_in_indonesian(tmp_path):
    choose = random.Random(20)
    for path in choose.sample(list(paths(FULL)), 12):
        basis = choose.choice([each for each in spoiled(path) if refusal(parse_settings, each, "b.toml")])
        file = write(tmp_path / "b.toml", "\n".join(f"{key} = {as_value(each)}" for key, each in basis.items()))
        result = cli("check", SAMPLES / "synthetic.csv", "--basis", file, "--lang", "id")
        assert result.code == 2 and "b.toml" in result.err and not english_in(result.err), result.err


def test_slips_in_the_toml_itself(tmp_path):
    choose, refused = random.Random(20), 0
    for _ in range(300):
        at, slip = choose.randrange(len(FULL_TEXT)), choose.choice(["", *"\"'[]{}=,.\\\n\x01“", "\n[input]\n"])
        file = write(tmp_path / "b.toml", FULL_TEXT[:at] + slip + FULL_TEXT[at + 1 :])
        if message := refusal(read_toml, file):
            refused += 1
            assert message.values["reason"].values["reason"].key.startswith("basis.toml."), message
            assert not english_in(message.in_language("id"))
    assert refused > 150


def test_a_toml_error_keeps_its_line_and_column(tmp_path):
    message = refusal(read_toml, write(tmp_path / "b.toml", "\ninterest = 5%"))
    assert f"{page('basis')['toml']['more_on_line'][0]} (at line 2, column 13). Text and" in message
    assert "pada baris yang sama (di baris 2, kolom 13). Teks dan" in message.in_language("id")


@pytest.mark.parametrize(
    ("change", "english", "indonesian"),
    [
        ({"interim": "x"}, "interim: this must be 'interpolated' or 'mean'.", "harus 'interpolated' atau 'mean'."),
        ({"plans": {"A": {"term": 201}}}, "plans, A, term: this must be at most 200.", "maksimal 200."),
        ({"basis": [{"name": "a"}]}, "basis no. 1, mortality: this key is required.", "`mortality`: pengaturan"),
    ],
)
def test_pydantics_own_errors_name_the_key_and_the_limit(change, english, indonesian):
    message = refusal(parse_settings, FULL | change, "b.toml")
    assert message == f"b.toml, {english}" and indonesian in message.in_language("id")
