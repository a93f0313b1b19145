"""The file yard-plan.json holds the plan of one yard, with the fields of `YardPlan`."""

from pathlib import Path

import msgspec

from rescheduler.formats.documents import dump_document, read_document
from rescheduler.formats.unpacking import read_bytes
from rescheduler.railway.yard.plan import YardPlan

YARD_PLAN_FILE = "yard-plan.json"
FORMAT = 1


class _Stored(msgspec.Struct):
    format: int
    yard: YardPlan


def dump_yard_plan(plan: YardPlan) -> bytes:
    return dump_document(_Stored(FORMAT, plan))


def parse_yard_plan(name: str, data: bytes) -> YardPlan:
    return read_document(name, data, _Stored, FORMAT).yard


def read_yard_plan(path: Path) -> YardPlan:
    """Read the plan from a file, or from a folder that holds one."""
    path = path / YARD_PLAN_FILE if path.is_dir() else path
    return parse_yard_plan(str(path), read_bytes(path))
