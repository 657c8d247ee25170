"""What Prefect's log shows."""

import logging

from prefect.logging.handlers import PrefectConsoleHandler

from valuation.errors import ValuationError


def quiet_console() -> None:
    """Prefect's log still reaches the server; the console shows this command's own messages alone."""
    logging.raiseExceptions = False  # or each batch of the log that the server does not take is reported
    for name in ("", "prefect", "distributed"):
        for handler in logging.getLogger(name).handlers:
            if name == "distributed" or isinstance(handler, PrefectConsoleHandler):
                handler.setLevel(logging.CRITICAL + 1)


def _as_a_sentence(record: logging.LogRecord) -> bool:
    if not (record.exc_info and isinstance(record.exc_info[1], ValuationError)):
        return True
    record.exc_info = None
    return "unexpected exception" not in record.getMessage()


def expect_our_errors() -> None:
    """Prefect takes every failed state for a surprise. An error meant for the user needs no traceback."""
    for name in ("flow_runs", "task_runs", "engine"):
        logging.getLogger(f"prefect.{name}").addFilter(_as_a_sentence)
