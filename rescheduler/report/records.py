"""This module makes the objects that `--json` prints. Their keys must stay as they are."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rescheduler.railway.clock import clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.pin import Pin
from rescheduler.railway.proposal import Change, Indicators, Proposal, Verdict
from rescheduler.railway.version import PlanVersion, ServerStatus
from rescheduler.railway.violation import Violation

Record = dict[str, Any]


def _clock(seconds: int | None) -> str | None:
    return None if seconds is None else clock(seconds)


_TIMES = {"start", "end", "assumed_end", "sent_at", "known_at", "arrival", "departure"}


def _item(item: Disruption | Pin) -> Record:
    def readable(pairs: list[tuple[str, Any]]) -> Record:
        return {
            key: _clock(value) if key in _TIMES else value for key, value in pairs if key != "until"
        }

    return {"kind": item.kind, **asdict(item, dict_factory=readable), "text": str(item)}


def change_record(change: Change) -> Record:
    return {
        "kind": change.kind,
        "time": clock(change.time),
        "station": change.station,
        "trains": change.trains,
        "text": change.text,
        "cause": change.cause,
    }


def violation_record(violation: Violation) -> Record:
    return asdict(violation) | {"time": _clock(violation.time)}


def verdict_record(verdict: Verdict, synthetic: Sequence[str]) -> Record:
    figures = verdict.figures
    return {
        "cost": verdict.cost,
        "cost_parts": verdict.cost_parts,
        "trains": figures.trains,
        "trips": figures.trips,
        "units": figures.units,
        "blocked_trips": figures.blocked_trips,
        "cancelled_trips": figures.cancelled_trips,
        "carriage_km": figures.carriage_km,
        "seat_shortage_km": figures.seat_shortage_km,
        "shunting_moves": figures.shunting_moves,
        "end_deviation": figures.end_deviation,
        "cancelled_passenger_km": figures.cancelled_passenger_km,
        "stranded_trains": figures.stranded_trains,
        "held_trains": figures.held_trains,
        "empty_runs": figures.empty_runs,
        "empty_km": figures.empty_km,
        "substituted_trips": figures.substituted_trips,
        "set_swaps": figures.set_swaps,
        "violations": [violation_record(violation) for violation in verdict.violations],
        "patterns": [
            {
                "station": turn.station,
                "from_series": turn.from_series,
                "to_series": turn.to_series,
                "minutes": turn.dwell / 60,
                "count": count,
            }
            for turn, count in verdict.patterns.items()
        ],
        "synthetic": synthetic,
    }


def indicators_record(indicators: Indicators) -> Record:
    return {"indicators": asdict(indicators)}


def proposal_record(proposal: Proposal, synthetic: Sequence[str]) -> Record:
    shunting = proposal.shunting
    record = {
        "status": proposal.status,
        **verdict_record(proposal.verdict, synthetic),
        "bound": proposal.bound,
        "seconds": proposal.seconds,
        "first_plan_seconds": proposal.first_plan_seconds,
        "progress": proposal.progress,
        "statistics": asdict(proposal.statistics),
        "now": _clock(proposal.plan.reached),
        "disruptions": [_item(d) for d in proposal.plan.disruptions if d.until is None],
        "pins": [_item(pin) for pin in proposal.plan.pins],
        "outcome": proposal.outcome,
        "notes": proposal.notes,
        "proposal": proposal.id,
        "blocked_trains": proposal.blocked_trains,
        "shunting": {
            "moves": shunting.moves,
            "retimed": shunting.retimed,
            "unplaced": shunting.unplaced,
        },
        "changed_duties": proposal.changed_duties,
        "changes": [change_record(change) for change in proposal.changes],
    }
    if proposal.version is not None:
        record |= {"version": proposal.version, "digest": proposal.digest}
    return record


def version_record(plan: PlanVersion) -> Record:
    return {
        "version": plan.version,
        "digest": plan.digest,
        "scenario": plan.scenario,
        "date": plan.day.date.isoformat(),
        "now": _clock(plan.now),
        "disruptions": [_item(disruption) for disruption in plan.disruptions],
        "pins": [_item(pin) for pin in plan.pins],
        **verdict_record(plan.verdict, plan.synthetic),
    }


def status_record(status: ServerStatus) -> Record:
    nothing = {"version": 0, "digest": None, "scenario": None}
    plan = version_record(status.in_force) if status.in_force else nothing
    next_day = status.next_day.date.isoformat() if status.next_day else None
    own = {"clock": status.clock, "solving": status.solving, "awaiting": status.awaiting}
    return {**plan, **own, "next_day": next_day}
