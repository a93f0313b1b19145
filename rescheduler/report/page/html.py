"""Puts the page together."""

import base64
import hashlib
from html import escape
from pathlib import Path
from string import Template

import msgspec

from rescheduler.report.page.story import Story, story_data

_SCRIPTS = "day.js", "chart.js", "changes.js", "diagram.js", "lanes.js", "cost.js", "main.js"


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page(story: Story) -> bytes:
    """Users' text reaches it only as JSON, and its policy lets no other script run or load."""
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    return (
        Template(_asset("page.html"))
        .substitute(
            title=escape(story.title),
            style=_asset("page.css"),
            data=msgspec.json.encode(story_data(story)).decode().replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        .encode()
    )
