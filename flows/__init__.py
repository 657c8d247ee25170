"""Prefect flows and deployments, installed as `valuation.flows`. They hold no actuarial logic."""

import os

from valuation.errors import InputError
from valuation.home import has_home
from valuation.messages import Message

if not has_home():  # Prefect cannot be imported without one, even if it is to keep nothing there
    if os.environ.get("PREFECT_HOME", "~").startswith("~"):
        raise InputError(Message("flow.no_home"))
    os.environ["USERPROFILE" if os.name == "nt" else "HOME"] = os.path.abspath(os.environ["PREFECT_HOME"])  # noqa: PTH100

# Set before Prefect is imported, and inherited by the servers and flow runs that this process starts.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
)
