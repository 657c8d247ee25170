import os

from tests.helpers import write
from valuation.cli.shell import expanded


def test_on_windows_only_a_star_or_a_question_mark_makes_a_pattern(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("book1.csv", "book[1].csv", "book[1]b.csv"):
        write(tmp_path / name, "")
    query = "SELECT * FROM summary"
    assert expanded(["book[1].csv", "$PATH", query]) == ["book[1].csv", "$PATH", query]
    assert expanded(["book[1]*.csv", "book?.csv"]) == ["book[1].csv", "book[1]b.csv", "book1.csv"]
    assert expanded(["~/runs"]) == [os.environ["HOME"] + "/runs"]
