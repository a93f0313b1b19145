"""Revised plans of the three-station line that are built by hand, one for each kind of order.

In the reference plan, S1 runs trains 1, 2, 5 and 6, S2 runs 4, 3, 8 and 7, and L1 stands at B.
"""

from dataclasses import replace

from rescheduler.railway.clock import parse_clock as at
from rescheduler.railway.disruption import Blockage, Stop
from rescheduler.railway.division import divided
from rescheduler.railway.fleet import Unit
from rescheduler.railway.plan import Move, MoveKind
from rescheduler.railway.workings import Division, SpecialRun, StrandedAction, StrandedTrain
from tests.railways import TYPES, link

AT_MIDDLE = Division("3-B", "M", 1, "3-M")
TREE = Blockage("M", "C", at("9:30"), at("10:30"), id="tree", known_at=at("9:30"))


def revised(plan, units=None, links=(), blocked=(), **fields):
    """The plan with other units for some trips. The `links` replace those at the same trip ends."""
    formations = {**plan.formations, **{t: tuple(u.split()) for t, u in (units or {}).items()}}
    kept = (
        c
        for c in plan.connections
        if not set(c.trips) & set(blocked)
        and not any(
            set(c.arrivals) & set(new.arrivals) or set(c.departures) & set(new.departures)
            for new in links
        )
    )
    return replace(
        plan,
        formations={trip: own for trip, own in formations.items() if trip not in blocked},
        connections=(*kept, *links),
        blocked=frozenset(blocked),
        **{"now": at("9:30"), "disruptions": (TREE,)} | fields,
    )


def _run(name, after="", **times):
    return SpecialRun(name, name, tuple(Stop(c, at(t), at(t)) for c, t in times.items()), after)


def going_back(line):
    """Train 3 goes back from M and forms 8 at B. S1 runs empty to C once the line is open."""
    plan = divided(line.reference, [AT_MIDDLE])
    runs = _run("3R", "3-B", M="9:40", B="9:48"), _run("E1", B="10:35", M="10:43", C="10:51")
    times = [at("10:23")] * 3
    return revised(
        plan,
        {"3R": "S2", "E1": "S1"},
        [
            link("through", "3-B", "3R"),
            link("turnaround", "3R", "8-B"),
            link("finisher", "5-A"),
            link("starter", "", "E1"),
            link("turnaround", "E1", "6-C"),
        ],
        ["3-M", "8-C", "5-B"],
        moves=(*plan.moves, Move(MoveKind.STARTER, "B", "E1", ("S1",), *times)),
        workings=replace(plan.workings, endings=("3-B",), runs=runs),
        stranded=(StrandedTrain("3-B", "3", "M", StrandedAction.GOES_BACK, at("9:32"), "tree"),),
    )


def ending(line):
    """Train 3 ends at B, and forms 8 there."""
    return revised(
        line.reference,
        links=[link("turnaround", "3-A", "8-B")],
        blocked=["3-B", "8-C"],
        stranded=(StrandedTrain("3-A", "3", "B", StrandedAction.ENDS, at("9:20"), "tree"),),
    )


def waiting(line, until="9:50"):
    """Train 3 stands at M from 09:32."""
    late = at(until) - at("9:32")
    order = StrandedTrain("3-B", "3", "M", StrandedAction.WAITS, at("9:32"), "tree", 2, at(until))
    return revised(
        line.reference,
        delays={"3-B": (0, 0, late, late)},
        stranded=(order,),
        disruptions=(replace(TREE, end=at(until)),),
    )


def ending_after_a_wait(line):
    """Train 2 stands at M until 10:00 and then ends at B, from where L1 has run it on time."""
    order = StrandedTrain("2-C", "2", "M", StrandedAction.WAITS, at("9:08"), "tree", 2, at("10:00"))
    return revised(
        line.reference,
        {"2-B": "L1"},
        [link("finisher", "2-C"), link("starter", "", "2-B")],
        now=at("9:05"),
        disruptions=(Blockage("B", "M", at("9:05"), at("10:00"), id="tree", known_at=at("9:05")),),
        delays={"2-C": (0, 0, 52 * 60, 52 * 60)},
        stranded=(order,),
        workings=replace(line.reference.workings, endings=("2-C",)),
    )


def holding(line):
    """Train 3 waits until 09:52, so that 8 is held for it, and 7 leaves late in turn."""
    plan = waiting(line, "9:52")
    late = {"8-C": (300,) * 4, "8-B": (240, 180), "7-A": (60, 0)}
    return replace(plan, delays={**plan.delays, **late}, holds={"8-C": at("10:05")})


def with_other_family(line):
    """The line with a unit of family Y at B, which may stand in for X on every trip."""
    fleet = replace(
        line.fleet,
        types={**line.fleet.types, "D": TYPES["D"]},
        units={**line.fleet.units, "D1": Unit("D1", "D", "B")},
    )
    trips = {
        name: replace(trip, families=frozenset("X"), substitutes=frozenset("Y"))
        for name, trip in line.timetable.trips.items()
    }
    return replace(
        line,
        fleet=fleet,
        timetable=replace(line.timetable, trips=trips),
        reference=replace(line.reference, starts={**line.reference.starts, "D1": "B"}),
    )


def swapping(line):
    """Train 7 changes to the substitute D1 at B. The line must be `with_other_family`."""
    plan = line.reference
    moves = (
        *(replace(m, units=("D1",)) if m.trip == "7-B" else m for m in plan.moves),
        Move(MoveKind.STARTER, "B", "7-B", ("D1",), *[at("11:14")] * 3),
        Move(MoveKind.FINISHER, "B", "7-A", ("S2",), *[at("11:25")] * 3),
    )
    links = [link("finisher", "7-A"), link("starter", "", "7-B")]
    return revised(plan, {"7-B": "D1"}, links, moves=moves)
