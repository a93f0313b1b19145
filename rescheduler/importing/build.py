"""This module builds a scenario from a published timetable, noting what it assumes and drops."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from rescheduler.importing import defaults
from rescheduler.importing.blocks import VehicleBlocks, chain_blocks
from rescheduler.importing.geography import Geography
from rescheduler.importing.source import PublishedTimetable, TimetableLeg, TrainService
from rescheduler.importing.substitutes import substitutes_note, with_substitutes
from rescheduler.importing.topology import infer_network
from rescheduler.importing.trains import Trains
from rescheduler.railway.clock import MINUTE, ServiceDay
from rescheduler.railway.errors import InputError, some
from rescheduler.railway.network import End, Network, Station
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import Call, ConnectionKind, Timetable, Trip, natural, route_trip
from rescheduler.synthetic.layout import with_layouts
from rescheduler.synthetic.stock import fleet_of
from rescheduler.synthetic.turnarounds import plan_turnarounds

_LENGTHS = {
    "listed": "from the distance file",
    "straight": "from the coordinates",
    "timed": "guessed from running times",
}


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    services: int
    assumed: list[str]
    dropped: list[str]


def build_scenario(
    source: PublishedTimetable,
    day: ServiceDay,
    geography: Geography,
    series: Sequence[str] = (),
    turn_at: Sequence[str] = (),
) -> Imported:
    """Build the scenario. Lines are inferred from all services, even if few series are wanted."""
    if missing := set(series) - {service.series for service in source.services}:
        raise InputError(
            f"{source.name} has no trains of series {some(sorted(missing))} on {day.date}; "
            f"it has {some(service.series for service in source.services)}"
        )
    wanted = [service for service in source.services if not series or service.series in series]
    if not wanted:
        raise InputError(f"{source.name} has no trains on {day.date}")
    lines, known_by = infer_network(source.services, geography, source.sections)
    trains = Trains(wanted)
    network = _network(source, lines, trains, source.station_names | geography.names, turn_at)

    running = Counter[str]()
    for leg, service in trains.owner.items():
        if service.long_distance:
            running[service.series] += leg.arrival - leg.departure
    joined = {(a.series, b.series) for a, b in trains.joined() if a.long_distance}
    long_distance = defaults.share_out(running, joined)

    def make_trip(name: str, service: TrainService, first: TimetableLeg, calls: list[Call]) -> Trip:
        stock = long_distance[service.series] if service.long_distance else defaults.LOCAL
        stock = defaults.BY_MODE.get(service.mode, stock)
        demand = stock.demand((calls[0].departure + calls[-1].arrival) // 2)
        return route_trip(network, name, first.train, service.series, calls, demand, stock.families)

    trips, connections = trains.timetable(network, make_trip)
    rules = defaults.rules_for({service.mode for service in wanted})
    trips = with_substitutes(trips, rules)
    blocks = chain_blocks(wanted, trips)
    network = blocks.allowed_on(network)
    free = {name: trip for name, trip in trips.items() if trip.train not in blocks.trains}
    made_up = plan_turnarounds(network, free, (c for c in connections if c.trips[0] in free))
    timetable = Timetable(trips, (*connections, *blocks.connections, *made_up))
    stations = dict(network.stations)
    for code, tracks in defaults.tracks_in_use(timetable).items():
        stations[code] = replace(stations[code], pool_tracks=max(defaults.POOL_TRACKS, tracks + 1))
    counts = {
        name: count
        for stock in defaults.ALL_STOCK
        for name, count in defaults.fleet_size(network, timetable, stock).items()
    }
    scenario = Scenario(
        name=f"{source.name.partition('.')[0]}"
        + (f" ({len(set(series))} series)" if series else ""),
        day=day,
        network=with_layouts(replace(network, stations=stations), trips.values()),
        fleet=fleet_of(counts),
        timetable=timetable,
        rules=rules,
        synthetic=(
            *("fleet", "demand", *["turnarounds"] * bool(made_up)),
            *("station rules", "station layouts"),
        ),
    )
    assumed = [*source.assumed, *_assumptions(scenario, wanted, counts, known_by, blocks)]
    return Imported(scenario, len(wanted), assumed, list(_dropped(source, series, wanted, trains)))


def _network(
    source: PublishedTimetable,
    lines: Network,
    trains: Trains,
    names: Mapping[str, str],
    turn_at: Sequence[str],
) -> Network:
    """The part of the lines that the wanted trains use, with rules for its stations."""
    ways = {(leg.origin, leg.destination) for leg in trains.owner}
    used = {frozenset(section) for way in ways for section in pairwise(lines.path(*way))}
    codes = sorted(frozenset[str]().union(*used))
    named = Network({code: Station(code, names[code]) for code in codes}, ())
    turning = Counter(
        c for s in source.services for c in (s.legs[0].origin, s.legs[-1].destination)
    )
    termini, stops = trains.ends(), {code for way in ways for code in way}
    turn = termini | {code for code in stops if turning[code] >= defaults.TURNING_TRAINS}
    turn |= {named.station(text).code for text in turn_at}
    return Network(
        {c: defaults.station_rules(c, names[c], c in turn, c in termini) for c in codes},
        tuple(s for s in lines.sections if frozenset((s.one, s.other)) in used),
    )


def _assumptions(
    scenario: Scenario,
    wanted: Sequence[TrainService],
    counts: Mapping[str, int],
    known_by: Mapping[frozenset[str], str],
    blocks: VehicleBlocks,
) -> Iterator[str]:
    network, usual = scenario.network, Station("", "")
    kinds = Counter(c.kind for c in scenario.timetable.connections)
    kinds.subtract(c.kind for c in blocks.connections)
    lengths = Counter(known_by[frozenset((s.one, s.other))] for s in network.sections)
    stations = network.stations.values()
    coupling = [station.code for station in stations if station.couple is not End.NONE]
    yield (
        "sections.csv: lines and station sides are inferred from all stopping trains in the file. "
        "Lengths: " + ", ".join(f"{n} {_LENGTHS[by]}" for by, n in sorted(lengths.items())) + "."
    )
    yield (
        "stations.csv: trains can turn, and be stabled, where an imported train or at least "
        f"{defaults.TURNING_TRAINS} trains of the file begin or end: "
        f"{' '.join(s.code for s in stations if s.turn)}. Add others with --turn-at."
    )
    yield (
        "stations.csv: units are coupled at the front and uncoupled at the rear where an "
        f"imported train begins or ends: {' '.join(coupling)}."
    )
    yield (
        f"stations.csv: turning takes {usual.min_turn // MINUTE} minutes and reuse from the yard "
        f"{usual.min_reuse // MINUTE}; turning stations have platforms of "
        f"{defaults.PLATFORM_LENGTH} m and at least {defaults.POOL_TRACKS} pool tracks."
    )
    if made_up := kinds[ConnectionKind.TURNAROUND]:
        yield (
            f"connections.csv: {made_up} turnarounds, each onto the first free train back within "
            "the hour, of its own series if there is one."
        )
    if blocks.trains:
        quick = [
            code for code in blocks.quickest if network.stations[code].min_turn < usual.min_turn
        ]
        yield (
            f"connections.csv: {len(blocks.connections)} links from the timetable's own blocks"
            + f", for which min_turn is lower at {' '.join(sorted(quick))}" * bool(quick)
            + "."
        )
    if blocks.broken:
        yield (
            f"connections.csv: {len(blocks.broken)} trains do not begin where and when the one "
            f"before in their block ends, and come from the yard: {some(blocks.broken)}."
        )
    if portions := kinds[ConnectionKind.SPLIT] + kinds[ConnectionKind.COMBINE]:
        yield f"connections.csv: {portions} splits and combines, where services share legs."
    if renumbered := [s.legs[0].train for s in wanted if len({leg.train for leg in s.legs}) > 1]:
        yield f"trips.csv: {len(renumbered)} services change number: {some(renumbered)}."
    for stock in defaults.ALL_STOCK:
        trips = scenario.timetable.in_order
        if series := {trip.series for trip in trips if trip.families == stock.families}:
            yield (
                f"trips.csv: {stock.family} units and a synthetic {stock.passengers} passengers at "
                f"midday, more in the peaks, for series {', '.join(sorted(series, key=natural))}."
            )
    yield substitutes_note(scenario.timetable.trips)
    yield (
        f"units.csv: a synthetic fleet, sized to that demand with {defaults.RESERVE:.0%} in "
        f"reserve: {', '.join(f'{count} {name}' for name, count in counts.items())}."
    )
    yield "routes.csv: a synthetic layout, with one yard lead at each turning station."
    yield f"scenario.toml: line_headway is {scenario.rules.line_headway / MINUTE:g} minutes."


def _dropped(
    source: PublishedTimetable,
    series: Sequence[str],
    wanted: Sequence[TrainService],
    trains: Trains,
) -> Iterator[str]:
    yield from source.left_out
    if others := len(source.services) - len(wanted):
        yield f"{others} trains of other series, which served only to infer the lines."
    reasons: dict[str, list[str]] = defaultdict(list)
    for own, train, reason in source.dropped:
        if not series or own in series:
            reasons[reason].append(train)
    if trains.repeated:
        reasons["legs that another service lists too"] = [leg.train for leg in trains.repeated]
    for reason, numbers in reasons.items():
        yield f"{len(numbers)} {reason}: {some(numbers)}."
