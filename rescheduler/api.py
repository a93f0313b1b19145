"""The public Python surface. What is not listed here may change without notice."""

from rescheduler.railway.advice import BufferPoint, ConflictPoint, OrderAdvice
from rescheduler.railway.clock import clock, parse_clock
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    Stop,
)
from rescheduler.railway.errors import AccessError, BusyError, InputError, RunError, StaleError
from rescheduler.railway.pin import CompositionPin, DutyLock, Pin, TurnPin
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import (
    Change,
    ChangeKind,
    IgnoredItem,
    Indicators,
    Outcome,
    Proposal,
    SolveStatistics,
    Status,
    Verdict,
)
from rescheduler.railway.request import Acceptance, Measure, Method, SolveOptions, Turning
from rescheduler.railway.terms import Terms
from rescheduler.railway.timetable import Connection, ConnectionKind
from rescheduler.railway.version import (
    Clock,
    Departure,
    Departures,
    EntryState,
    HistoryEntry,
    PlanUpdate,
    PlanVersion,
    ServerStatus,
)
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.workings import (
    Division,
    SpecialRun,
    StrandedAction,
    StrandedTrain,
    Workings,
)
from rescheduler.railway.yard.day import Outage
from rescheduler.railway.yard.plan import (
    Leg,
    Placement,
    Shunt,
    Task,
    TaskKind,
    Undone,
    YardFigures,
    YardPlan,
    YardProposal,
)
from rescheduler.railway.yard.request import YardRequest
from rescheduler.service.client.client import Client
from rescheduler.service.client.credentials import Credentials
from rescheduler.service.local import local_server

__all__ = [
    "AbsentWorker",
    "Acceptance",
    "AccessError",
    "Blockage",
    "BufferPoint",
    "BusyError",
    "CancelledTrain",
    "Change",
    "ChangeKind",
    "Client",
    "Clock",
    "ClosedStation",
    "ClosedTrack",
    "CompositionPin",
    "ConflictPoint",
    "Connection",
    "ConnectionKind",
    "Credentials",
    "Delay",
    "DemandChange",
    "Departure",
    "Departures",
    "Disruption",
    "Division",
    "DutyLock",
    "EntryState",
    "ExtraTrain",
    "FailedUnit",
    "HistoryEntry",
    "IgnoredItem",
    "Indicators",
    "InputError",
    "Leg",
    "Measure",
    "Method",
    "Move",
    "MoveKind",
    "OrderAdvice",
    "Outage",
    "Outcome",
    "Pin",
    "Placement",
    "Plan",
    "PlanUpdate",
    "PlanVersion",
    "Proposal",
    "Rule",
    "RunError",
    "ServerStatus",
    "Shunt",
    "ShuntingBan",
    "SolveOptions",
    "SolveStatistics",
    "SpecialRun",
    "StaleError",
    "Status",
    "Stop",
    "StrandedAction",
    "StrandedTrain",
    "Task",
    "TaskKind",
    "Terms",
    "TurnPin",
    "Turning",
    "Undone",
    "Verdict",
    "Violation",
    "Workings",
    "YardFigures",
    "YardPlan",
    "YardProposal",
    "YardRequest",
    "clock",
    "local_server",
    "parse_clock",
]
