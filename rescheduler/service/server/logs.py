"""A server writes its log to standard error."""

import logging
import sys
from contextlib import suppress

import structlog


class _Lines(structlog.WriteLogger):
    def msg(self, message: str) -> None:
        # A full disk must not fail the call that is being logged.
        with suppress(OSError):
            super().msg(message)

    info = warning = error = exception = msg


def set_up_logs(as_json: bool) -> None:
    """Tracebacks show no variables, since one of those may hold a token."""
    plain = structlog.dev.plain_traceback
    text = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=plain)
    lines = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *(lines if as_json else [text]),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda: _Lines(sys.stderr),
        cache_logger_on_first_use=True,
    )
