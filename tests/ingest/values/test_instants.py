"""Timestamps and time zones. Jakarta is 7 hours ahead of UTC."""

from datetime import UTC, date, datetime

import polars as pl
import pytest
from pyarrow import parquet

from tests.helpers import frame, value
from valuation.errors import InputError
from valuation.ingest.files.typed import read_parquet
from valuation.ingest.values.dates import read_dates

JAKARTA = "Asia/Jakarta"


def zoned(cells):
    return read_dates(cells).get_column("zoned", default=pl.Series([False] * len(cells))).to_list()


@pytest.mark.parametrize(
    ("text", "is_zoned", "local_day"),
    [
        ("2020-03-14T17:00:00Z", True, 15),
        ("2020-03-14 17:00:00.000+00:00", True, 15),
        ("14/03/2020 5:00 PM UTC", True, 15),
        ("14.03.2020 17.00 GMT", True, 15),
        ("14-Mar-20 17:00:00 +0000", True, 15),
        ("2020-03-14 03:00:00+00", True, 14),
        ("2020-03-14T00:00:00Z", False, 14),
        ("3/14/2020 12:00:00 AM UTC", False, 14),
        ("2020-03-14T23:00:00+07:00", False, 14),
        ("2020-03-14T00:00:00+09:00", False, 14),
        ("2020-03-14 01:00 WIT", True, 13),
        ("2020-03-14T13:00:00-05:00", True, 15),
        ("2020-03-14T09:00:00-05:00", False, 14),
        ("2020-03-14 17:00:00", True, 15),
        ("2020-03-14 17:00:00.25", False, 14),
        ("14.03.2020", False, 14),
    ],
)
def test_a_timestamp(text, is_zoned, local_day):
    cells = pl.Series([text, None, "9999-12-31 00:00:00"])
    assert zoned(cells) == [is_zoned, False, False]
    for zone, day in ((None, 14), (JAKARTA, local_day)):
        dates = read_dates(cells, timezone=zone)
        assert dates.select(pl.coalesce("first", "second")).to_series().to_list() == [date(2020, 3, day), None, None]
    assert "zoned" not in dates


def test_times_with_no_zone_are_local_unless_all_stand_at_a_midnight():
    cells = pl.Series(["2020-03-14 17:00:00", "2020-03-14 09:30:00"])
    assert zoned(cells) == [False, False]
    assert read_dates(cells, timezone=JAKARTA)["first"].to_list() == [date(2020, 3, 14)] * 2


def stamped():
    return frame(*({"Mulai": datetime(2020, 3, 14, hour, tzinfo=UTC)} for hour in (17, 3, 0)))


@pytest.mark.parametrize("int96", [True, False])
def test_parquet_instants(int96, read, tmp_path):
    path = tmp_path / "book.parquet"
    parquet.write_table(stamped().to_arrow(), path, use_deprecated_int96_timestamps=int96, store_schema=False)
    assert zoned(read_parquet(path, "book").instants(6, pl.Series([1, 2, 3]))) == [True, True, False]
    settings = '[input]\ncolumns = { issue_date = "Mulai" }\nkeep = ["Mulai"]\n'
    assert read(path, settings).policies["issue_date"].dt.day().to_list() == [14, 14, 14]
    policies = read(path, f'{settings}timezone = "{JAKARTA}"').policies
    assert policies["issue_date"].dt.day().to_list() == [15, 14, 14]
    assert policies["Mulai"].to_list() == ["2020-03-14"] * 3


def test_a_date_in_9999_from_spark_is_blank(read, tmp_path):
    policies = frame({"exit_date": datetime(9999, 12, 30, 17)}).to_arrow()
    parquet.write_table(policies, tmp_path / "book", use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(tmp_path / "book").policies["exit_date"].to_list() == [None]


def test_a_frame_takes_the_time_zone_too():
    policies = value(stamped().rename({"Mulai": "issue_date"}), input={"timezone": JAKARTA}).policies
    assert policies["issue_date"].dt.day().to_list() == [15, 14, 14]


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(InputError, match="Try Asia/Jakarta"):
        value(stamped(), input={"timezone": "WIB"})
