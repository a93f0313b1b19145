"""The public Python surface. What is not listed here may change without notice."""

from rescheduler.railway.clock import clock, parse_clock
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import Change, ChangeKind, Proposal, Status, Verdict
from rescheduler.railway.request import Method, SolveOptions, Turning
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.railway.version import Clock, PlanUpdate, PlanVersion, ServerStatus
from rescheduler.railway.violation import Rule, Violation
from rescheduler.service.client import Client
from rescheduler.service.local import local_server

__all__ = [
    "Blockage",
    "Change",
    "ChangeKind",
    "Client",
    "Clock",
    "Connection",
    "ConnectionKind",
    "InputError",
    "Method",
    "Move",
    "MoveKind",
    "Plan",
    "PlanUpdate",
    "PlanVersion",
    "Proposal",
    "Rule",
    "RunError",
    "ServerStatus",
    "SolveOptions",
    "Status",
    "Turning",
    "Verdict",
    "Violation",
    "clock",
    "local_server",
    "parse_clock",
]
