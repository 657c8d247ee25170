import shutil

import polars as pl

import valuation
from tests.helpers import DATA


def test_a_cursor_sees_the_views_whatever_the_folder_is_called(tmp_path):
    name = 'it\'s [2025]; -- "final"'
    folder = shutil.copytree(DATA / "format_1" / "run", tmp_path / name)
    with valuation.connect(folder) as connection:
        expected = connection.sql("FROM summary").fetchall()
        assert expected and connection.cursor().sql("FROM summary").fetchall() == expected
    with valuation.connect(tmp_path) as connection:
        assert connection.cursor().sql("FROM summary ORDER BY ALL").fetchall() == [(name, *row) for row in expected]


def test_a_callers_own_frame_can_still_be_joined():
    mine = pl.DataFrame({"policy_id": ["BL-M31"]})
    with valuation.connect(DATA / "format_1" / "run") as connection:
        assert len(connection.sql("FROM policies JOIN mine USING (policy_id)").fetchall()) == mine.height
