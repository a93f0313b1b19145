"""Time the yard planner on synthetic yards of published sizes, and on Kleine Binckhorst.

Every plan is judged by the checker. Run it on a quiet machine.
"""

import random
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

import click

from rescheduler.check.yard.checker import check_yard
from rescheduler.formats.yard.trains import TrainEvent, usual_window
from rescheduler.importing.robust_rail import read_robust_rail
from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.railway.errors import InputError
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Train, YardDay
from rescheduler.railway.yard.layout import Service
from rescheduler.railway.yard.plan import YardPlan, YardProposal
from rescheduler.railway.yard.request import YardRequest
from rescheduler.recovery.yards import plan_one_yard, prepare
from rescheduler.shunting.yard.blocks import Block, blocks_of
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS
from rescheduler.shunting.yard.state import yard_state
from rescheduler.shunting.yard.steps.matching import preferred_matching
from rescheduler.shunting.yard.steps.parking import Parking, TrackAndEnds
from rescheduler.shunting.yard.steps.routing import Routed, Routing
from rescheduler.synthetic.nights import ENSCHEDE, ZWOLLE, GeneratedYard, NightSize, night
from rescheduler.synthetic.throats import GRONINGEN, UTRECHT, StationSize, station_traffic

SEEDS = {"reporting": 100, "tuning": 0}
"""The first seed of each set."""
CLEANING, INSPECTION = Service("reinigingsperron", 10 * MINUTE), Service("monteur", 20 * MINUTE)
FAMILIES = (("SLT-4", "SLT-6"), ("SNG-3", "SNG-4"), ("VIRM-4", "VIRM-6"))


def peak_use(made: GeneratedYard) -> float:
    """The largest share of the parking length that the generator's own plan has in use."""
    day, metres, peak = made.day, 0.0, 0.0
    types = {u: t for own in day.arrivals for u, t in zip(own.units, own.types, strict=True)}
    for shunt in sorted(made.answer.shunts, key=lambda shunt: shunt.start):
        metres += day.length(tuple(types[unit] for unit in shunt.units)) * (
            1 if shunt.source else -1
        )
        peak = max(peak, metres)
    return peak / sum(part.length for part in day.yard.parts.values() if part.parking)


def parking(size: NightSize, seeds: range, limit: float) -> str:
    """Time all that `rescheduler yard` does, from the day to the checked plan."""
    made = [night(size, seed) for seed in seeds]
    assert not any(check_yard(*own) for own in made)
    # Making a night has found the routes, which the planner is to find for itself.
    fresh = (replace(own.day, yard=replace(own.day.yard)) for own in made)
    runs = [plan_one_yard(day, YardRequest(time_limit=limit)) for day in fresh]
    gaps = [
        1 - f.parking_bound / f.parking_cost if f.parking_cost and f.parking_bound else 1
        for f in (run.figures for run in runs)
    ]
    use, seconds = [*map(peak_use, made)], [run.seconds for run in runs]
    return (
        f"{size.name}: peak use {min(use):.0%} to {max(use):.0%}; all parked and clean in "
        f"{sum(not run.violations for run in runs)} of {len(runs)}; gap median {median(gaps):.2%}, "
        f"worst {max(gaps):.2%}; seconds median {median(seconds):.2f}, worst {max(seconds):.2f}"
    )


def timed_on_given_tracks(made: GeneratedYard, limit: float) -> tuple[YardPlan, Routed]:
    """Route and time the shunts, with the parking tracks given as in the paper."""
    day = replace(made.day, yard=replace(made.day.yard))
    tracks = {s.units: s.legs[-1].parts[-2:] for s in made.answer.shunts if s.source}
    state = yard_state(day, None, None)
    blocks, reservations = (
        blocks_of(state, preferred_matching(state) or {}),
        ReservationTable(state, DEFAULT_YARD_PARAMETERS),
    )
    coupling_times, ends = (
        CouplingTimes(state, blocks, reservations.crew, DEFAULT_YARD_PARAMETERS),
        dict[Block, TrackAndEnds](),
    )
    for block in blocks:
        switch, track = tracks[tuple(visit.unit for visit in block.visits)]
        end = Side.A if switch in day.yard.parts[track].a else Side.B
        ends[block] = track, end, end
    parking = Parking(state, blocks, coupling_times, lambda _: Hint(), DEFAULT_YARD_PARAMETERS)
    routed = Routing(
        reservations, coupling_times, parking, parking.spots(ends), lambda _: Hint()
    ).solve(limit)
    shunts = tuple(
        replace(shunt, units=tuple(visit.unit for visit in block.visits))
        for block, hint in routed.hints.items()
        for shunt in hint.shunts
    )
    return YardPlan(made.answer.matching, (), shunts), routed


def timing(size: StationSize, seeds: range, limit: float) -> str:
    seconds, optimal, clean, saws, whole = [], 0, 0, [], list[YardProposal]()
    for made in (station_traffic(size, seed) for seed in seeds):
        assert not check_yard(*made)
        began = time.monotonic()
        plan, routed = timed_on_given_tracks(made, limit)
        clean += not check_yard(made.day, plan)
        seconds.append(time.monotonic() - began)
        optimal += routed.optimal
        saws.append(sum(len(shunt.legs) > 1 for shunt in plan.shunts))
        whole.append(plan_one_yard(made.day, YardRequest(time_limit=limit)))
    return (
        f"{size.name}: {min(saws)} to {max(saws)} saw moves; all on time and clean in {clean} of "
        f"{len(seeds)}, proved optimal in {optimal}; seconds median {median(seconds):.2f}, worst "
        f"{max(seconds):.2f}. With free tracks: clean in {sum(not r.violations for r in whole)}, "
        f"worst {max(run.seconds for run in whole):.1f} s"
    )


def generated_night(layout: YardDay, trains: int, seed: int) -> YardDay:
    """Draw a night on which `trains` arrive from 19:00 and as many leave from 05:00.

    The night may have no feasible plan.
    """
    rng, gate = random.Random(seed), layout.arrivals[-1]
    day, room = (
        replace(layout, start=18 * HOUR, end=34 * HOUR),
        layout.yard.parts[gate.track].length,
    )
    yard = replace(day.yard, facilities=tuple(replace(f, hours=()) for f in day.yard.facilities))

    def times(first: int, hours: int) -> Iterator[int]:
        spare = hours * 60 - 10 * trains
        minutes = sorted(rng.randrange(spare) for _ in range(trains))
        return (first * HOUR + (minute + 10 * k) * MINUTE for k, minute in enumerate(minutes))

    def train(passage: TrainEvent, k: int, time: int, types: tuple[str, ...]) -> Train:
        units = tuple(f"u{k}.{n}" * passage.brings for n in range(len(types)))
        due = tuple(
            (u, s)
            for u in units
            if u
            for s, p in ((CLEANING, 0.5), (INSPECTION, 0.1))
            if rng.random() < p
        )
        window = usual_window(day, passage, gate.track, time)
        return Train(f"{passage}{k}", gate.track, time, types, units, *window, gate.end, due)

    coming: list[tuple[str, ...]] = []
    while len(coming) < trains:
        types = tuple(rng.choices(rng.choice(FAMILIES), k=rng.choice((1, 2))))
        coming += [types] * (day.length(types) <= room)
    # One pair is parted for every five trains, and one of its units joins a single one.
    going = rng.sample(coming, trains)
    for _ in range(trains // 5):
        pairs = [
            (i, j)
            for i, two in enumerate(going)
            for j, one in enumerate(going)
            if (len(two), len(one)) == (2, 1) and two[0][:3] == one[0][:3]
            if day.length((*one, two[1])) <= room
        ]
        for i, j in rng.sample(pairs, min(1, len(pairs))):
            going[i], going[j] = going[i][:1], (*going[j], going[i][1])
    arrivals, departures = (
        tuple(
            train(passage, k, *own)
            for k, own in enumerate(zip(times(*hours), made_up, strict=True))
        )
        for passage, hours, made_up in (
            (TrainEvent.ARRIVE, (19, 6), coming),
            (TrainEvent.DEPART, (29, 4), going),
        )
    )
    return replace(day, yard=yard, arrivals=arrivals, departures=departures, synthetic=True)


def _solved(day: YardDay, limit: float) -> YardProposal:
    prepare()
    return plan_one_yard(day, YardRequest(time_limit=limit))


def kleine_binckhorst(data: Path, seeds: range, limit: float, jobs: int) -> Iterator[str]:
    days = {
        path.name.split("_")[2]: read_robust_rail(data / "location.json", path).day
        for path in sorted(data.glob("scenario_*.json"))
    }
    for name, day in days.items():
        try:
            run = _solved(day, limit)
            yield f"{name}: {len(run.violations)} violations, in {run.seconds:.2f} s"
        except InputError as error:
            yield f"{name}: refused: {error.faults[0]}"
    with ProcessPoolExecutor(jobs) as pool:
        for trains in (6, 10, 20):
            nights = [generated_night(days["8t"], trains, seed) for seed in seeds]
            runs = list(pool.map(_solved, nights, [limit] * len(nights)))
            seconds = [run.seconds for run in runs if not run.violations] or [float("nan")]
            left = sorted(len(run.plan.undone) for run in runs if run.violations)
            yield (
                f"{trains} trains: {len(runs) - len(left)} of {len(runs)} nights solved; seconds "
                f"median {median(seconds):.1f}, worst {max(seconds):.1f}; left undone: {left}"
            )


@click.command(help=__doc__)
@click.option("--seeds", type=click.Choice(list(SEEDS)), default="reporting", show_default=True)
@click.option("--data", type=click.Path(path_type=Path, exists=True), help="Of Kleine Binckhorst.")
@click.option("--count", default=20, show_default=True, help="Synthetic yards of each size.")
@click.option("--nights", default=30, show_default=True)
@click.option("--night-limit", default=60.0, show_default=True)
@click.option("--jobs", default=2, show_default=True, help="Nights at a time. Each uses one core.")
def main(
    seeds: str, data: Path | None, count: int, nights: int, night_limit: float, jobs: int
) -> None:
    prepare()
    first = SEEDS[seeds]
    for size, limit in ((ENSCHEDE, 0.5), (ZWOLLE, 5)) if count else ():
        click.echo(parking(size, range(first, first + count), limit))
    for station in (GRONINGEN, UTRECHT) if count else ():
        click.echo(timing(station, range(first, first + count), YardRequest.time_limit))
    for line in (
        kleine_binckhorst(data, range(first, first + nights), night_limit, jobs) if data else ()
    ):
        click.echo(line)


if __name__ == "__main__":
    main()
