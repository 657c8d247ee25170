import gc
import os
from importlib import import_module
from unittest import mock

import pytest


def pytest_configure():
    """Each worker has about one core, and its books are tiny. The commands that it starts keep their usual threads."""
    gc.set_threshold(200_000)
    with mock.patch.dict(os.environ, POLARS_MAX_THREADS="1"):
        import_module("polars").thread_pool_size()


@pytest.fixture(scope="session", autouse=True)
def scratch_prefect(tmp_path_factory):
    """No test touches the user's Prefect settings, server or history, and none phones home."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        patch.setenv("DO_NOT_TRACK", "1")
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker, so that its fixtures are made once. All that need Prefect are slow."""
    for item in items:
        if (group := item.get_closest_marker("xdist_group")) and group.args == ("prefect",):
            item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


@pytest.fixture(scope="session", autouse=True)
def tables_joined_once():
    """Hundreds of tests use the same few mortality tables. DuckDB works on each distinct set only once."""
    from valuation.database import query

    answers = {}

    def remembered(*scripts, **frames):
        if sum(frame.height for frame in frames.values()) > 2000:
            return query(*scripts, **frames)
        key = scripts, *((name, str(frame.schema), *frame.rows()) for name, frame in frames.items())
        if key not in answers:
            answers[key] = query(*scripts, **frames)
        return answers[key].clone()

    with (
        mock.patch("valuation.engine.model.query", remembered),
        mock.patch("valuation.engine.rates.query", remembered),
    ):
        yield
