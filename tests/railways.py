"""Small synthetic railways for tests: one that can be solved on paper, and random ones."""

import random
from dataclasses import asdict, fields, replace
from datetime import date

import pytest

from rescheduler.formats.notation import parse_notation
from rescheduler.railway.clock import MINUTE, ServiceDay, Window, parse_clock
from rescheduler.railway.costs import SHUNTING_PRESETS, Costs
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.fleet import Fleet, Unit, UnitType
from rescheduler.railway.network import End, Network, Section, Station
from rescheduler.railway.pin import Pin
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.scenario import Rules, Scenario
from rescheduler.railway.side import Side
from rescheduler.railway.timetable import Call, Connection, ConnectionKind, Timetable, route_trip
from rescheduler.recovery.pipeline import plan_day, recover
from rescheduler.synthetic.layout import with_layouts
from rescheduler.synthetic.turnarounds import plan_turnarounds
from rescheduler.synthetic.yards import YardSize, with_yards
from rescheduler.traffic.intake import Report, apply_report

DAY = ServiceDay(date(2026, 1, 13), "Europe/Amsterdam")
TYPES = {
    "S": UnitType("S", "X", 3, 80, 20, 100),
    "L": UnitType("L", "X", 4, 100, 30, 150),
    "D": UnitType("D", "Y", 4, 110, 40, 200),
}


def fleet(*units):
    """Units as "S1" or "S1@A": the letter is the type."""
    parsed = [Unit(name, name[0], at or None) for name, _, at in (u.partition("@") for u in units)]
    used = {unit.type for unit in parsed}
    return Fleet({n: t for n, t in TYPES.items() if n in used}, {u.id: u for u in parsed})


def trip(network, train, origin, departure, destination, arrival, demand=(10, 80), series="100"):
    times = [parse_clock(t) if isinstance(t, str) else t for t in (departure, arrival)]
    calls = [Call(code, t, t) for code, t in zip((origin, destination), times, strict=True)]
    return route_trip(network, f"{train}-{origin}", train, series, calls, demand)


def link(kind, arrivals="", departures="", pooled=False):
    return Connection(
        ConnectionKind(kind), tuple(arrivals.split()), tuple(departures.split()), pooled
    )


def line():
    """Aa -30 km- Bee -10 km- Middle -10 km- Cee, with two trains that shuttle and cross at B.

    A 08:00 (1) B 08:20/24 C 08:40, back as (2) C 09:00 B 09:16/20 A 09:40
    C 08:00 (4) B 08:16/20 A 08:40, back as (3) A 09:00 B 09:20/24 C 09:40
    ... and the same from 10:00 as 5, 6 and 8, 7. One unit S seats everyone.
    """
    stations = {
        code: Station(code, name, True, End.FRONT, End.REAR, pool_tracks=2, platform_length=250)
        for code, name in (("A", "Aa"), ("B", "Bee"), ("C", "Cee-on-Sea"))
    }
    stations["M"] = Station("M", "Middle")
    sections = [("A", "B", 30), ("B", "M", 10), ("M", "C", 10)]
    network = Network(stations, tuple(Section(a, Side.B, b, Side.A, km) for a, b, km in sections))
    trips, connections = [], []
    for hour, up, down in ((8, "1", "4"), (9, "3", "2"), (10, "5", "8"), (11, "7", "6")):
        trips += [
            trip(network, up, "A", f"{hour}:00", "B", f"{hour}:20"),
            trip(network, up, "B", f"{hour}:24", "C", f"{hour}:40"),
            trip(network, down, "C", f"{hour}:00", "B", f"{hour}:16"),
            trip(network, down, "B", f"{hour}:20", "A", f"{hour}:40"),
        ]
        connections += [
            link("through", f"{up}-A", f"{up}-B"),
            link("through", f"{down}-C", f"{down}-B"),
        ]
    by_id = {t.id: t for t in trips}
    connections += plan_turnarounds(network, by_id, connections)
    return Scenario(
        "line",
        DAY,
        with_layouts(network, trips),
        fleet("S1@A", "S2@C", "L1@B"),
        Timetable(by_id, tuple(connections)),
        synthetic=("everything",),
    )


def planned(scenario, **options):
    *_, best = plan_day(scenario, SolveOptions(**{"gap": 0} | options))
    return replace(scenario, reference=best.plan)


def state_after(scenario, *blocks, now=None, plan=None, **report):
    """Each of `blocks` is an object, a blockage in its notation, or a kind and a notation."""
    items = [
        parse_notation(*b.split(" ", 1) if " " in b else ("block", b), scenario.network)
        if isinstance(b, str)
        else b
        for b in blocks
    ]
    now = parse_clock(now) if isinstance(now, str) else now
    return apply_report(
        scenario,
        plan or scenario.reference,
        Report(
            disruptions=tuple(item for item in items if not isinstance(item, Pin)),
            pins=tuple(item for item in items if isinstance(item, Pin)),
            now=now,
            **report,
        ),
    )


def solve(scenario, *blocks, now=None, plan=None, end=(), withdraw=(), unpin=(), **options):
    state = state_after(
        scenario, *blocks, now=now, plan=plan, end=end, withdraw=withdraw, unpin=unpin
    )
    options = SolveOptions(**{"gap": 0} | options)
    *_, best = recover(scenario, plan or scenario.reference, state, options)
    return best


def assert_same_verdict(one, other):
    assert (one.violations, one.patterns) == (other.violations, other.patterns)
    assert one.cost_parts == pytest.approx(other.cost_parts)
    assert asdict(one.figures) == pytest.approx(asdict(other.figures))


def with_station(scenario, code, **changes):
    stations = dict(scenario.network.stations)
    stations[code] = replace(stations[code], **changes)
    return replace(scenario, network=replace(scenario.network, stations=stations))


def with_tracks(scenario, tracks=4, drivers=2, **sizes):
    """A synthetic yard at every station where trains turn. The scenario must have layouts."""
    codes = {code for code, _, _ in scenario.network.routes}
    sizes = {code: sizes.get(code, YardSize(tracks, drivers)) for code in sorted(codes)}
    return replace(scenario, network=with_yards(scenario.network, sizes), reference=None)


def random_railway(seed, trains, units, layouts=False):
    """A fork A - B < C, D with random rules, reversals, splits, combines, demand and costs."""
    rng = random.Random(seed)
    ends = [*End, End.BOTH, End.BOTH]
    portions = rng.random() < 0.6

    def station(code):
        ban = (Window(8 * 3600 + 1800, 9 * 3600 + 1800),)
        turn = code != "B" or portions or rng.random() < 0.8
        return Station(
            code,
            code,
            turn,
            rng.choice(ends),
            rng.choice(ends),
            ban * (rng.random() < 0.2),
            ban * (rng.random() < 0.2),
            min_turn=rng.choice([2, 5, 10]) * MINUTE,
            min_reuse=rng.choice([10, 20, 40]) * MINUTE,
            platform_length=rng.choice([None, None, 190, 270]),
            pool_tracks=rng.choice([0, 1, 2, 3]) * turn,
        )

    network = Network(
        {code: station(code) for code in "ABCD"},
        tuple(
            Section("B", side, code, rng.choice(list(Side)), rng.randint(5, 30))
            for code, side in (("A", Side.A), *((c, rng.choice([*Side, Side.B])) for c in "CD"))
        ),
    )
    trips, connections = {}, []

    def add(number, origin, departure, destination):
        demand = rng.randint(0, 50), rng.choice([40, 90, 160, 240, 300])
        times = departure * MINUTE, (departure + 15) * MINUTE
        new = trip(network, str(number), origin, times[0], destination, times[1], demand)
        trips[new.id] = replace(new, families=frozenset("X" * (rng.random() < 0.1)))
        return new.id

    for k in range(trains):
        number, start = 10 * (k + 1), 8 * 60 + k // 2 * 35 + rng.randrange(0, 20, 2)
        onward, up = start + 15 + rng.choice([1, 3, 4, 6]), (k + seed) % 2 == 0
        far = rng.choice("CCD")
        if portions and rng.random() < 0.35:
            pair = rng.sample("CD", 2)
            if up:
                outs = [add(number + j, "B", onward + 2 * j, c) for j, c in enumerate(pair)]
                connections.append(link("split", add(number, "A", start, "B"), " ".join(outs)))
            else:
                ins = [add(number + j, c, start - 2 * j, "B") for j, c in enumerate(pair)]
                connections.append(link("combine", " ".join(ins), add(number, "B", onward, "A")))
        elif network.stations["B"].turn and rng.random() < 0.25:
            add(number, *(("A", start, "B") if up else ("B", onward, "A")))
        else:
            first, last = ("A", far) if up else (far, "A")
            connections.append(
                link("through", add(number, first, start, "B"), add(number, "B", onward, last))
            )
    connections += plan_turnarounds(network, trips, connections)
    names = [
        f"{kind}{k}" for k, kind in enumerate("S" + "".join(rng.choices("SSLLD", k=units - 1)))
    ]
    costs = Costs(**rng.choice(list(SHUNTING_PRESETS.values())))
    if rng.random() < 0.6:
        others = [
            f.name
            for f in fields(Costs)
            if "_km" not in f.name
            and f.name not in ("cancelled_trip", "turn_pattern", "unasked_gain")
        ]
        costs = replace(costs, **{name: rng.choice([0, 3, 17, 140]) for name in others})
    return Scenario(
        f"random {seed}",
        DAY,
        with_layouts(network, trips.values()) if layouts else network,
        fleet(*(name + rng.choice(["", "", "@A", "@C"]) for name in names)),
        Timetable(trips, tuple(connections)),
        Rules(
            max_carriages=rng.choice([8, 11]),
            max_units=3,
            notice=rng.choice([0, 5, 25]) * MINUTE,
            pool_margin=24 * 60 * MINUTE,
        ),
        costs,
    )


def random_blockage(rng, scenario, after=0):
    """A blockage that begins while trains run, and when it is reported."""
    times = [t.departure for t in scenario.timetable.in_order]
    start = max(after, rng.choice(times[: max(1, 2 * len(times) // 3)]) - rng.randrange(8) * MINUTE)
    ends = rng.choice(["AB", "BC", "BC", "BD", "AC"])
    now = max(after, start + rng.choice([0, 0, 0, -20, 4]) * MINUTE)
    return Blockage(*ends, start, start + rng.choice([20, 45, 90]) * MINUTE), now
