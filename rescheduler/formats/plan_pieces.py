"""A plan is stored in named pieces, so that a new version stores only those that have changed.

Each piece is a plan file that leaves the rest empty.
"""

from collections.abc import Mapping
from dataclasses import replace

from rescheduler.formats.plan_file import compact_plan, parse_plan
from rescheduler.railway.plan import Plan

_CIRCULATION, _REST = "circulation", "rest"


def changed_pieces(plan: Plan, before: Plan | None) -> dict[str, bytes]:
    pieces = {_REST: replace(plan, starts={}, formations={}, connections=(), yards={})}
    circulation = plan.starts, plan.formations, plan.connections
    if before is None or circulation != (before.starts, before.formations, before.connections):
        pieces[_CIRCULATION] = Plan(*circulation, ())
    had = before.yards if before else {}
    for code in {*plan.yards, *had}:
        if (own := plan.yards.get(code)) is not had.get(code):
            pieces[f"yard {code}"] = Plan({}, {}, (), (), yards={code: own} if own else {})
    return {name: compact_plan(piece) for name, piece in pieces.items()}


def put_together(pieces: Mapping[str, bytes], reference: Plan) -> Plan:
    """Rebuild a plan from its pieces.

    Parts that equal those of the reference plan share its objects, as they do after a solve.
    """
    plans = {name: parse_plan(name, data) for name, data in sorted(pieces.items())}
    circulation, rest = plans[_CIRCULATION], plans[_REST]
    connections, moves = {c: c for c in reference.connections}, {m: m for m in reference.moves}
    return replace(
        rest,
        starts=circulation.starts,
        formations=circulation.formations,
        connections=tuple(connections.get(c, c) for c in circulation.connections),
        moves=tuple(moves.get(move, move) for move in rest.moves),
        yards={
            code: reference.yards[code] if own == reference.yards.get(code) else own
            for plan in plans.values()
            for code, own in plan.yards.items()
        },
    )
