"""What Prefect's log shows."""

import logging
import re

from prefect.logging.handlers import PrefectConsoleHandler

from valuation.errors import InputError, ValuationError


def quiet_console() -> None:
    """Prefect's log still reaches the server; the console shows this command's own messages alone."""
    logging.raiseExceptions = False  # or each batch of the log that the server does not take is reported
    for name in ("", "prefect", "distributed"):
        for handler in logging.getLogger(name).handlers:
            if name == "distributed" or isinstance(handler, PrefectConsoleHandler):
                handler.setLevel(logging.CRITICAL + 1)


_FAILED_ON_INPUT = re.compile(
    r"Finished in state Failed\(.\w+ run encountered an exception:? (InputError|OpenQuestion):"
)


def _as_a_sentence(record: logging.LogRecord) -> bool:
    """Prefect quotes an error for its task, for the flow, and in the final state of each. Bad input is logged once."""
    if _FAILED_ON_INPUT.match(record.getMessage()):
        record.msg, record.args = "Finished in state Failed()", ()
    error = record.exc_info and record.exc_info[1]
    if not isinstance(error, ValuationError):
        return True
    record.exc_info = None
    if "unexpected exception" in record.getMessage():
        return False
    if isinstance(error, InputError):
        record.msg, record.args = str(error), ()
        return record.name != "prefect.task_runs"
    return True


def expect_our_errors() -> None:
    """Prefect takes every failed state for a surprise. An error meant for the user needs no traceback."""
    for name in ("flow_runs", "task_runs", "engine"):
        logging.getLogger(f"prefect.{name}").addFilter(_as_a_sentence)
