import dataclasses
import inspect

import pytest

import valuation
from valuation.cli import app
from valuation.pipeline.job import Request


def lacking(entry):
    offered = {name.removeprefix("no_") for name in inspect.signature(entry).parameters}
    return {field.name for field in dataclasses.fields(Request)} - offered


@pytest.mark.xdist_group("prefect")
def test_each_entry_point_offers_every_option_under_its_own_name():
    """`Request.of` goes by name, so a misspelt or forgotten parameter would be ignored."""
    from valuation.flows.schedule import scheduled_valuation

    assert lacking(app.run) == set()
    assert lacking(valuation.run) == {"portfolios"}  # it is `portfolio` there
    assert lacking(scheduled_valuation.fn) == {"previous", "shard_size", "jobs"}
    assert lacking(app.schedule) == {"previous", "shard_size", "jobs", "date", "replace"}
