"""A plain table of delays: which train, where, when it was known, and how many minutes."""

import re
from pathlib import Path

from rescheduler.api import Delay, InputError
from rescheduler.formats.dates import is_dated, parse_moment
from rescheduler.formats.table import Faults, Row
from rescheduler.railway.clock import DAY, DAY_END, MINUTE, ServiceDay, parse_clock, zone_named
from rescheduler.railway.scenario import Scenario
from simulator.events import Event, Recording
from simulator.sources.runs import LONGEST_DELAY, TrainRuns, Unmatched

_COLUMNS = "train", "station", "time", "delay"
_ALIASES = {
    **dict.fromkeys(("train_number", "trein", "treinnummer"), "train"),
    **dict.fromkeys(("delay_min", "delay_minutes", "vertraging"), "delay"),
    "station_code": "station",
    "tijd": "time",
}


def read_delays(path: Path, scenario: Scenario, day: ServiceDay, times_in: str | None) -> Recording:
    faults, runs, recording = Faults(), TrainRuns(scenario), Recording(path.name)
    zone, network = zone_named(times_in or day.zone), scenario.network
    for row in faults.rows(str(path), path, _COLUMNS, _ALIASES):
        with faults.at(row):
            train, station, delay = row.label("train"), row.text("station"), _delay(row)
            dated = is_dated(text := row.text("time"))
            time = day.seconds(parse_moment(text, zone)) if dated else row.clock("time")
            try:
                code = network.station(station).code if network.knows(station) else station
                due = runs.point(train, code).time + delay
                # People write 00:30 for a train that the scenario has at 24:30.
                time += DAY * (not dated and due - time > DAY // 2 and due >= DAY)
                if not 0 <= time < DAY_END or (dated and abs(due - time) > DAY // 2):
                    raise Unmatched("of other days")
            except Unmatched as reason:
                recording.skipped.add(str(reason), f"line {row.line}: {train} at {station}")
            else:
                recording.events.append(Event(time, (Delay(train, code, delay),), place=str(row)))
                recording.applied += 1
    faults.stop_if_any()
    return recording


def _delay(row: Row) -> int:
    """A train that is early counts as on time."""
    text = row.text("delay")
    if re.fullmatch(r"\d+:\d\d", text):
        raise InputError(f'delay: "{text}" can be read in two ways; write minutes, or H:MM:SS')
    seconds = parse_clock(text) if ":" in text else round(row.signed("delay") * MINUTE)
    if seconds > LONGEST_DELAY:
        raise InputError(f"delay is in minutes, and {text} is more than half a day")
    return max(seconds, 0)
