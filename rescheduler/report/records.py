"""The objects that `--json` prints. Their keys are a promise, so each is named here."""

from collections.abc import Sequence
from typing import Any

from rescheduler.railway.clock import clock
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.proposal import Change, Proposal, Verdict
from rescheduler.railway.version import PlanVersion, ServerStatus

Record = dict[str, Any]


def _clock(seconds: int | None) -> str | None:
    return None if seconds is None else clock(seconds)


def _disruption(blockage: Blockage) -> Record:
    return {
        "id": blockage.id,
        "kind": "blockage",
        "from_station": blockage.from_station,
        "to_station": blockage.to_station,
        "start": clock(blockage.start),
        "end": clock(blockage.end),
    }


def change_record(change: Change) -> Record:
    return {
        "kind": change.kind,
        "time": clock(change.time),
        "station": change.station,
        "trains": change.trains,
        "text": change.text,
    }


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
        "violations": [
            {
                "rule": v.rule,
                "message": v.message,
                "station": v.station,
                "time": _clock(v.time),
                "trips": v.trips,
                "units": v.units,
            }
            for v in verdict.violations
        ],
        "synthetic": synthetic,
    }


def proposal_record(proposal: Proposal, synthetic: Sequence[str]) -> Record:
    shunting = proposal.shunting
    record = {
        "status": proposal.status,
        **verdict_record(proposal.verdict, synthetic),
        "bound": proposal.bound,
        "seconds": proposal.seconds,
        "first_plan_seconds": proposal.first_plan_seconds,
        "progress": proposal.progress,
        "now": _clock(proposal.plan.now),
        "disruptions": [_disruption(blockage) for blockage in proposal.plan.disruptions],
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
        "disruptions": [_disruption(blockage) for blockage in plan.disruptions],
        **verdict_record(plan.verdict, plan.synthetic),
    }


def status_record(status: ServerStatus) -> Record:
    nothing = {"version": 0, "digest": None, "scenario": None}
    plan = version_record(status.in_force) if status.in_force else nothing
    return {**plan, "clock": status.clock, "solving": status.solving}
