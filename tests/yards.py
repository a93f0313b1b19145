"""Small synthetic yards for tests: one that can be worked out on paper, and random ones."""

import random
from dataclasses import replace

from rescheduler.railway.clock import HOUR, MINUTE, Window, parse_clock
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train, YardDay, YardType
from rescheduler.railway.yard.layout import COUPLE, DRIVE, Part, Worker, Yard
from rescheduler.railway.yard.request import YardRequest
from rescheduler.recovery.yards import plan_one_yard
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS, YardParameters
from rescheduler.synthetic.sketch import Sketch

TYPES = {"S": YardType("S", 80), "L": YardType("L", 110), "D": YardType("D", 50, electric=False)}
GIVE_UP_SOON = YardParameters(stall_limit=30, max_restarts=1)
"""For a day that has no complete plan: the search ends by counting rounds, not by the clock."""


def layout(*tracks, dead_ends=1, **rules):
    """p - west - ladder - tracks - ladder - east, with a loop. A leg takes two minutes.

    Each track is a length or a Part. The last few are dead ends.
    """
    sketch = Sketch()
    parts = [
        own if isinstance(own, Part) else Part(f"t{k}", length=own, parking=True)
        for k, own in enumerate(tracks, 1)
    ]
    sidings = [sketch.running("loop"), *map(sketch.add, parts)]
    sketch.link(sketch.platform("p"), sketch.running("west", saw=True))
    sketch.ladder("west", sidings)
    sketch.ladder(sketch.running("east", saw=True), sidings[: len(sidings) - dead_ends], False)
    return Yard(sketch.parts(), **rules)


def comes(name, time, *units, wait=20, **more):
    """The letter of each unit is its type."""
    time, types = parse_clock(time) if isinstance(time, str) else time, tuple(u[0] for u in units)
    return Train(name, "p", time, types, units, time, time + wait * MINUTE, Side.A, **more)


def goes(name, time, *units, wait=20, **more):
    """A letter alone is any unit of that type."""
    time, types = parse_clock(time) if isinstance(time, str) else time, tuple(u[0] for u in units)
    names = tuple(unit * (len(unit) > 1) for unit in units)
    return Train(name, "p", time, types, names, time - wait * MINUTE, time, Side.A, **more)


def yard_day(yard, arrivals, departures=(), **more):
    return YardDay("test", yard, TYPES, 0, 30 * HOUR, tuple(arrivals), tuple(departures), **more)


def worker(name, skills=(DRIVE, COUPLE), shift="00:00-30:00", breaks="", base="p"):
    rests = tuple(map(Window.parse, breaks.split()))
    return Worker(name, frozenset(skills), (Window.parse(shift),), base, rests)


def staffed(yard, *workers):
    return replace(yard, staff={own.name: own for own in workers})


def planned_yard(day, parameters=DEFAULT_YARD_PARAMETERS, **request):
    """The planner returns once every block is placed, so a test does not wait for this limit."""
    return plan_one_yard(day, YardRequest(time_limit=60, **request), parameters=parameters)


def random_trains(rng: random.Random, count, sizes=(1, 1, 2), named=True):
    """Arrivals an hour or more apart, and as many units leaving, in trains of their own."""
    times = [HOUR * hour for hour in sorted(rng.sample(range(1, 28), 2 * count))]
    arrivals, departures, there = [], [], []
    for k, time in enumerate(times):
        if len(arrivals) < count and (not there or rng.random() < 0.65):
            units = [f"{rng.choice('SSLD')}{k}.{n}" for n in range(rng.choice(sizes))]
            arrivals.append(comes(f"in{k}", time, *units))
            there += units
        elif there:
            units = [
                there.pop(rng.randrange(len(there)))
                for _ in range(min(len(there), rng.choice(sizes)))
            ]
            soon = departures and departures[-1].time == times[k - 1] and rng.random() < 0.5
            time = times[k - 1] + 12 * MINUTE if soon else time
            departures.append(
                goes(f"out{k}", time, *(unit if named else unit[0] for unit in units))
            )
    return arrivals, departures
