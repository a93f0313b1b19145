"""This module assembles the page from its template, style, scripts and data."""

import base64
import hashlib
from html import escape
from pathlib import Path
from string import Template

import msgspec

from rescheduler.report.page.content import PageContent, page_data

_SCRIPTS = "day.js", "chart.js", "changes.js", "diagram.js", "lanes.js", "cost.js", "main.js"


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page(content: PageContent) -> bytes:
    """Return the HTML.

    Users' text is embedded only escaped or as JSON, and the content security policy lets no other
    script run or load.
    """
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    return (
        Template(_asset("page.html"))
        .substitute(
            title=escape(content.title),
            style=_asset("page.css"),
            data=msgspec.json.encode(page_data(content)).decode().replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        .encode()
    )
