"""Prefect flows and deployments, installed as `valuation.flows`. They hold no actuarial logic."""

import os

# Set before Prefect is imported, and inherited by the servers and flow runs that this process starts.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
)
