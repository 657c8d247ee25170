"""Nesting and numbers beyond any use get a short error, not a traceback."""

import shutil
from functools import reduce

import pytest

from tests.helpers import DATA, SAMPLES, basis_file, cli, frame, value
from valuation import InputError

DEEP, LARGE = "nested too deeply", "is too large"
LINES = {
    "lists": ("zillmer = " + "[" * 5000 + "]" * 5000, DEEP),
    "lists that TOML can read": ("zillmer = " + "[" * 300 + "]" * 300, DEEP),
    "tables": ("zillmer = " + "{ a = " * 5000 + "1" + " }" * 5000, DEEP),
    "a dotted key": ("a." * 400 + "a = 1", DEEP),
    "an endless key": ("a . 'b'." * 50_000 + "a = 1", DEEP),
    "a heading": ("[" + "a." * 5000 + "a]", DEEP),
    "an integer": ("mortality_scale = " + "9" * 5000, LARGE),
    "an integer that is no float": ("mortality_scale = -" + "9" * 400, f"mortality_scale: a number {LARGE}"),
    "hex": ("mortality_scale = 0x" + "f" * 5000, f"basis no. 1, mortality_scale: a number {LARGE}"),
    "binary": ("claims = [0b" + "1" * 20_000 + "]", f"claims no. 1: a number {LARGE}"),
    "a float": ("mortality_scale = 1e999999999", LARGE),
    "a long float": ("mortality_scale = " + "9" * 5000 + ".5", LARGE),
    "a percentage": ('zillmer = { rate = "1e999999999%" }', f"rate: the rate {LARGE}"),
    "a rate as text": ('zillmer = { rate = "1e9999" }', LARGE),
}


@pytest.mark.parametrize("name", LINES)
def test_in_a_basis_file(name, tmp_path):
    line, says = LINES[name]
    result = cli("check", SAMPLES / "synthetic.csv", "--basis", basis_file(tmp_path / "basis.toml", line))
    assert result.code == 2 and "basis.toml" in result.err and says in result.err and len(result.err) < 400


def endless():
    itself = []
    itself += [itself, itself]
    return itself


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: reduce(lambda inner, _: {"a": [inner]}, range(5000), 1), DEEP),
        (endless, DEEP),
        (lambda: 10**5000, LARGE),
        (lambda: {10**5000: 1}, LARGE),
        (lambda: 1e308, LARGE),
    ],
)
def test_in_a_dictionary(make, says):
    with pytest.raises(InputError, match=says):
        value(frame({}), basis={"interest": make()})


@pytest.mark.parametrize("entry", ["[" * 100_000 + "]" * 100_000, "9" * 5000], ids=["nested", "digits"])
def test_in_a_manifest(entry, tmp_path):
    manifest = shutil.copytree(DATA / "format_1" / "run", tmp_path / "run") / "manifest.json"
    manifest.write_text(manifest.read_text().replace("{", f'{{"more": {entry},', 1))
    result = cli("verify", manifest.parent)
    assert result.code == 2 and "manifest.json is damaged" in result.err
