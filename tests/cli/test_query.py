import json
from unittest import mock

import pytest

from tests.helpers import DATA, cli
from valuation.storage.run_folder import Run

RUN = DATA / "format_1" / "run"


def strictly(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            """'nan'::DOUBLE AS "a ""b"".c", '-inf'::FLOAT AS d, 1.5::DOUBLE AS e, 'NaN' AS f""",
            {'a "b".c': None, "d": None, "e": 1.5, "f": "NaN"},
        ),
        ("['inf'::DOUBLE, 2] AS a, {'b': 'nan'::DOUBLE} AS c", {"a": [None, 2], "c": {"b": None}}),
    ],
)
def test_json_holds_null_for_what_is_not_a_number(columns, expected, tmp_path):
    assert strictly(cli("sql", RUN, f"SELECT {columns}", "--format", "json").out) == [expected]
    assert "Wrote 1 row" in cli("sql", RUN, f"SELECT {columns}", "--output", tmp_path / "a.json").err
    assert strictly((tmp_path / "a.json").read_text()) == [expected]


@pytest.mark.parametrize("name", ["runs", "query", "connection", "console"])
def test_our_own_variables_are_no_tables(name):
    result = cli("sql", RUN, f"FROM {name}")
    assert result.code == 2 and f"{name} does not exist" in result.err


def test_each_manifest_is_opened_once():
    with mock.patch.object(Run, "open", wraps=Run.open) as opened:
        assert cli("sql", DATA / "released_1.1.0", "SELECT count(DISTINCT run) FROM policies").out.split()[-1] == "2"
    assert sorted(call.args[0].name for call in opened.call_args_list) == ["run_2024", "run_2025"]
