"""The public Python surface. What is not listed here may change without notice."""

from rescheduler.railway.advice import BufferPoint, ConflictPoint, OrderAdvice
from rescheduler.railway.clock import clock, parse_clock
from rescheduler.railway.disruption import (
    Blockage,
    CancelledTrain,
    ClosedStation,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    Stop,
)
from rescheduler.railway.errors import InputError, RunError, StaleError
from rescheduler.railway.pin import CompositionPin, DutyLock, Pin, TurnPin
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import (
    Change,
    ChangeKind,
    Indicators,
    Outcome,
    Proposal,
    Status,
    Verdict,
)
from rescheduler.railway.request import Acceptance, Method, SolveOptions, Turning
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.railway.version import Clock, PlanUpdate, PlanVersion, ServerStatus
from rescheduler.railway.violation import Rule, Violation
from rescheduler.service.client import Client
from rescheduler.service.local import local_server

__all__ = [
    "Acceptance",
    "Blockage",
    "BufferPoint",
    "CancelledTrain",
    "Change",
    "ChangeKind",
    "Client",
    "Clock",
    "ClosedStation",
    "CompositionPin",
    "ConflictPoint",
    "Connection",
    "ConnectionKind",
    "Delay",
    "DemandChange",
    "Disruption",
    "DutyLock",
    "ExtraTrain",
    "FailedUnit",
    "Indicators",
    "InputError",
    "Method",
    "Move",
    "MoveKind",
    "OrderAdvice",
    "Outcome",
    "Pin",
    "Plan",
    "PlanUpdate",
    "PlanVersion",
    "Proposal",
    "Rule",
    "RunError",
    "ServerStatus",
    "ShuntingBan",
    "SolveOptions",
    "StaleError",
    "Status",
    "Stop",
    "Terms",
    "TurnPin",
    "Turning",
    "Verdict",
    "Violation",
    "clock",
    "local_server",
    "parse_clock",
]
