"""feed.csv keeps the ids that the trains and stops of a scenario have in its GTFS feed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from rescheduler.formats.table import Faults, write_table
from rescheduler.railway.clock import clock
from rescheduler.railway.scenario import Scenario

FEED_FILE = "feed.csv"

_COLUMNS = (
    *("train", "trip_id", "route_id", "start_time"),
    *("stop_sequence", "stop_id", "station", "arrival", "departure"),
)


@dataclass(frozen=True, slots=True)
class FeedStop:
    sequence: int
    stop_id: str
    station: str
    arrival: int
    departure: int


@dataclass(frozen=True)
class FeedTrip:
    """A train as its GTFS feed has it."""

    train: str
    trip_id: str
    route_id: str = ""
    start_time: int | None = None
    """Set only where frequencies.txt makes many trains of one trip."""
    stops: list[FeedStop] = field(default_factory=list)


def dump_feed(trips: Iterable[FeedTrip]) -> bytes:
    rows = (
        (
            *(t.train, t.trip_id, t.route_id, "" if t.start_time is None else clock(t.start_time)),
            *(s.sequence, s.stop_id, s.station, clock(s.arrival), clock(s.departure)),
        )
        for t in trips
        for s in t.stops
    )
    return write_table(_COLUMNS, rows)


def parse_feed(files: Mapping[str, bytes], scenario: Scenario) -> dict[str, FeedTrip]:
    """Read the feed's ids by train. An unlisted train uses its number and station codes."""
    faults, listed = Faults(), dict[str, FeedTrip]()
    data = next((data for name, data in files.items() if name.casefold() == FEED_FILE), None)
    for row in () if data is None else faults.rows(FEED_FILE, data, _COLUMNS):
        with faults.at(row):
            start = row.clock("start_time") if row.get("start_time") else None
            trip = FeedTrip(row.label("train"), row.key("trip_id"), row.get("route_id"), start)
            names = row.whole("stop_sequence"), row.key("stop_id"), row.text("station").upper()
            stop = FeedStop(*names, row.clock("arrival"), row.clock("departure"))
            listed.setdefault(trip.train, trip).stops.append(stop)
    faults.stop_if_any()
    for trip in listed.values():
        trip.stops.sort(key=lambda stop: stop.sequence)
    return {
        train: listed.get(train)
        or FeedTrip(train, train, stops=list(own_stops(scenario, train, {})))
        for train in sorted(scenario.timetable.trains)
    }


def own_stops(scenario: Scenario, train: str, ids: Mapping[str, str]) -> Iterator[FeedStop]:
    """List a train's stops from the scenario's timetable, for a train that no feed has."""
    stops: list[tuple[str, int, int]] = []
    for call in (c for trip in scenario.timetable.of_train(train) for c in trip.calls if c.stops):
        arrival = stops.pop()[1] if stops and stops[-1][0] == call.station else call.arrival
        stops.append((call.station, arrival, call.departure))
    return (
        FeedStop(k, ids.get(code, code), code, *times) for k, (code, *times) in enumerate(stops, 1)
    )
