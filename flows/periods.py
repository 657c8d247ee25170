"""Period ends, and the paths that go with them."""

import asyncio
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from valuation.errors import InputError
from valuation.messages import Message

Period = Literal["year", "quarter", "month"]
MONTHS: dict[Period, int] = {"year": 12, "quarter": 3, "month": 1}
# 02:00 on the day after each period's end.
CRON: dict[Period, str] = {"year": "0 2 1 1 *", "quarter": "0 2 1 1,4,7,10 *", "month": "0 2 1 * *"}


def period_name(period: Period) -> Message:
    return Message(f"flow.period.{period}")


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(Message("flow.schedule.not_a_zone", name=name)) from None


def period_end_before(day: date, period: Period) -> date:
    """The last period end that is strictly before the day."""
    return day.replace(month=day.month - (day.month - 1) % MONTHS[period], day=1) - timedelta(days=1)


def valuation_date(scheduled: datetime, timezone: str, period: Period) -> date:
    return period_end_before(datetime.fromtimestamp(scheduled.timestamp(), zone(timezone)).date(), period)


def coming_runs(cron: str, timezone: str, count: int) -> list[datetime]:
    """By the code that the server itself schedules with, since libraries differ on what a cron line means."""
    from prefect.server.schemas.schedules import CronSchedule

    try:
        found = asyncio.run(CronSchedule(cron=cron, timezone=zone(timezone).key).get_dates(count))
    except ValueError:
        raise InputError(Message("flow.schedule.not_cron", cron=cron)) from None
    times = [datetime.fromtimestamp(each.timestamp(), zone(timezone)) for each in found]
    if any(later - earlier < timedelta(minutes=1) for earlier, later in pairwise(times)):
        raise InputError(Message("flow.schedule.too_often", cron=cron))
    return times


def fill(template: str, on: date) -> Path:
    return Path(template.replace("{date}", on.isoformat()).replace("{year}", str(on.year)))


def check_out_template(out: str, period: Period) -> None:
    if "{date}" not in out and not (period == "year" and "{year}" in out):
        raise InputError(Message("flow.schedule.out_needs_date"))
