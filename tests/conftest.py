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
