"""This module lists the shunting that is new, retimed, changed or no longer needed."""

from collections import defaultdict
from collections.abc import Iterator

from rescheduler.railway.clock import clock
from rescheduler.railway.difference import unshared
from rescheduler.railway.plan import Move, MoveKind, Plan
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.yard.station_day import as_trains
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison

_MOVES = {
    MoveKind.COUPLE: "bring {units} to couple to {train}",
    MoveKind.UNCOUPLE: "take {units} off {train} to the yard",
    MoveKind.STARTER: "bring {units} from the yard to form {train}",
    MoveKind.FINISHER: "stable {train} ({units})",
    MoveKind.RETURN: "take {units}, fetched for {train}, back to the yard",
}


def _tracks_and_drivers(plan: Plan, codes: list[str]) -> dict[Move, str]:
    """Describe the track and the driver of each move in these yards."""
    found: dict[Move, list[str]] = defaultdict(list)
    for code in (code for code in codes if code in plan.yards):
        moves = as_trains(move for move in plan.moves if move.station == code)
        for shunt in plan.yards[code].shunts:
            driver = f" by {shunt.driver}" * bool(shunt.driver)
            if shunt.source in moves:
                found[moves[shunt.source]].append(f"to {shunt.destination}{driver}")
            if shunt.target in moves:
                found[moves[shunt.target]].append(f"from {shunt.origin}{driver}")
    return {move: ", ".join(own) for move, own in found.items()}


def shunting(plans: Comparison, causes: Causes) -> Iterator[Change]:
    before, after = plans.before, plans.after

    def change(kind: ChangeKind, move: Move, lead: str = "", tail: str = "") -> Change:
        train = plans.trips[move.trip].train
        order = _MOVES[move.kind].format(units=" + ".join(move.units), train=train)
        if kind is not ChangeKind.SHUNTING_DROPPED and (way := ways.get(move)):
            order += f" ({way})"
        cause = causes.move(move, retimed=kind is ChangeKind.SHUNTING_RETIMED)
        return Change(kind, move.time, move.station, (train,), lead + order + tail, cause)

    codes = [code for code, own in after.yards.items() if own is not before.yards.get(code)]
    ways, old_ways = (_tracks_and_drivers(plan, codes) for plan in (after, before))
    earlier, later = (before.moves, after.moves) if ways else unshared(before.moves, after.moves)
    was = {move.key: move for move in earlier}
    for move in later:
        old = was.pop(move.key, None)
        if old is move and move not in ways:
            continue
        if old is None:
            yield change(ChangeKind.SHUNTING_NEW, move)
        elif old.time != move.time:
            yield change(ChangeKind.SHUNTING_RETIMED, move, tail=f"; was at {clock(old.time)}")
        elif old.units != move.units:
            yield change(ChangeKind.SHUNTING_CHANGED, move, tail=f"; was {' + '.join(old.units)}")
        elif ways.get(move) != old_ways.get(old):
            yield change(
                ChangeKind.SHUNTING_CHANGED, move, tail=f"; was {old_ways.get(old, 'unplaced')}"
            )
    for move in was.values():
        yield change(ChangeKind.SHUNTING_DROPPED, move, lead="no longer: ")
