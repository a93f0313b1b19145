"""This module reads a location and a scenario in Robust-Rail's JSON as the day of one yard."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from rescheduler.formats.documents import read_document
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import read_bytes
from rescheduler.formats.yard.tables import require_breaks_fit
from rescheduler.formats.yard.trains import TrainEvent, usual_window
from rescheduler.importing import robust_rail_json as source
from rescheduler.railway.clock import DAY, DAY_END, Window
from rescheduler.railway.errors import InputError, named
from rescheduler.railway.side import Side
from rescheduler.railway.yard.day import Outage, Traffic, Train, YardDay, YardType
from rescheduler.railway.yard.layout import (
    COUPLE,
    DRIVE,
    Facility,
    Part,
    PartKind,
    Service,
    TrafficKind,
    Worker,
    Yard,
    faults_of,
)

_KINDS = {
    "railroad": (PartKind.TRACK, 0),
    "building": (PartKind.TRACK, 0),
    "switch": (PartKind.SWITCH, 1),
    "englishswitch": (PartKind.SWITCH, 2),
    "halfenglishswitch": (PartKind.SLIP, 2),
    "intersection": (PartKind.CROSSING, 0),
}
"""Our kind for each of its types, and how many switches that counts for in a move's time."""


@dataclass(frozen=True)
class ImportedYard:
    day: YardDay
    assumed: list[str]


def read_robust_rail(location: Path, scenario: Path) -> ImportedYard:
    place = read_document(str(location), read_bytes(location), source.Location)
    night = read_document(str(scenario), read_bytes(scenario), source.Scenario)
    faults, reader = Faults(), _Reader(place, night)
    with faults.at(location):
        yard = reader.yard()
    faults.stop_if_any()
    with faults.at(scenario):
        day = reader.day(scenario.stem, yard)
    faults.stop_if_any()
    assumed = [
        "The members of a train are listed from the A end of its track.",
        "Every task is required, whatever its priority.",
        "A move holds its whole route until it ends, with no headway beyond that.",
        "Coupling and uncoupling take as long as for the slowest type in the scenario.",
    ]
    if day.yard.staff:
        assumed.append("Workers end their shifts and take their breaks where they begin.")
        assumed.append("Whoever can move trains can also couple them.")
    else:
        assumed.append("No workers are listed, so the work is not staffed.")
    return ImportedYard(day, assumed)


def _word(text: object) -> str:
    return re.sub(r"[\s,;]+", "_", str(text).strip())


class _Reader:
    def __init__(self, location: source.Location, scenario: source.Scenario) -> None:
        self._location, self._scenario = location, scenario
        self._parts = {part.id: part for part in location.track_parts}
        counts = Counter(_word(part.name).casefold() for part in location.track_parts)
        self._names = {
            p.id: _word(p.name)
            if p.name and counts[_word(p.name).casefold()] == 1
            else f"{_word(p.name)}#{p.id}"
            for p in location.track_parts
            if p.type.casefold() != "bumper"
        }
        self._midnight = scenario.start_time // DAY * DAY

    def _name(self, number: int) -> str:
        if number not in self._names:
            raise InputError(f"the location has no track, switch or crossing with id {number}")
        return self._names[number]

    def _time(self, seconds: float) -> int:
        return min(max(round(seconds) - self._midnight, 0), DAY_END - 1)

    def _window(self, interval: source.Interval) -> Window:
        return Window(self._time(interval.start), self._time(interval.end))

    def _part(self, part: source.TrackPart) -> Part:
        location = self._location
        kind, switches = named("type of track part", part.type, _KINDS)
        a, b = (
            tuple(self._name(k) for k in side if k in self._names or k not in self._parts)
            for side in (part.a_side, part.b_side)
        )
        is_track = kind is PartKind.TRACK and part.length > 0
        return Part(
            self._names[part.id],
            kind,
            a,
            # Its first A neighbour leads to its second B neighbour.
            b[::-1] if kind is PartKind.CROSSING else b,
            part.length,
            is_track and part.parking_allowed,
            is_track and part.saw_movement_allowed,
            # These files mark every switch as not electrified.
            part.is_electrified or kind is not PartKind.TRACK,
            switches * location.movement_switch_coefficient
            + is_track * location.movement_track_coefficient,
        )

    def yard(self) -> Yard:
        location, faults, parts = self._location, Faults(), dict[str, Part]()
        if len(self._parts) < len(location.track_parts) or not self._names:
            raise InputError("trackParts must list tracks, each with an id of its own")
        for number, name in self._names.items():
            with faults.at(f"track part {number}"):
                parts[name] = self._part(self._parts[number])
        faults.stop_if_any()
        if found := [fault for part in parts.values() for fault in faults_of(part, parts)]:
            raise InputError(*found)
        facilities = tuple(
            Facility(
                f"{_word(own.type)}-{own.id}",
                frozenset(_word(kind.name).casefold() for kind in own.task_types),
                frozenset(map(self._name, own.related_track_parts)),
                max(own.simultaneous_usage_count, 1),
                (self._window(own.time_window),) if own.time_window and own.time_window.end else (),
            )
            for own in location.facilities
            if own.task_types and own.related_track_parts
        )
        walks = {
            (self._names[e.from_track_part_id], self._names[e.to_track_part_id]): round(
                e.distance_in_seconds
            )
            for e in location.distance_entries
            if {e.from_track_part_id, e.to_track_part_id} <= self._names.keys()
        }
        return Yard(
            parts, location.movement_constant, headway=0, facilities=facilities, walks=walks
        )

    def day(self, name: str, yard: Yard) -> YardDay:
        scenario, faults = self._scenario, Faults()
        if scenario.end_time - self._midnight >= DAY_END:
            raise InputError("it must end within 48 hours of the midnight before it starts")
        hours = Window(self._time(scenario.start_time), self._time(scenario.end_time))
        kinds = {_word(own.display_name).upper(): own for own in scenario.train_unit_types}
        types = {
            name: YardType(
                name,
                own.length,
                own.needs_electricity,
                own.back_norm_time,
                own.carriages * own.back_addition_time,
            )
            for name, own in kinds.items()
        }
        day = YardDay(name, yard, types, hours.start, hours.end, (), ())
        trains: dict[bool, list[Train]] = {True: [], False: []}
        for passage, listed in (
            (TrainEvent.START, sorted(scenario.in_standing, key=lambda own: own.standing_index)),
            (TrainEvent.ARRIVE, scenario.arriving),
            (TrainEvent.DEPART, scenario.out),
            (TrainEvent.END, scenario.out_standing),
        ):
            for own in listed:
                with faults.at(f"train {own.id}"):
                    train = self._train(day, own, passage)
                    while any(train.id == other.id for side in trains.values() for other in side):
                        train = train._replace(id=f"{train.id}-{passage}")
                    trains[passage.brings].append(train)
        staff = {}
        for worker in scenario.workers:
            with faults.at(f"worker {worker.id}"):
                name = (
                    worker.name
                    if worker.name and worker.name not in staff
                    else f"{worker.name}#{worker.id}"
                )
                staff[name] = self._worker(name, worker)
        faults.stop_if_any()
        used = [kinds[name] for train in trains[True] for name in train.types]
        yard = replace(
            yard,
            coupling_time=max((own.combine_duration for own in used), default=0),
            uncoupling_time=max((own.split_duration for own in used), default=0),
            staff=staff,
        )
        traffic = (
            Traffic(
                str(t.id) or "traffic",
                TrafficKind.PASSING,
                frozenset(map(self._name, t.members)),
                self._time(t.arrival),
                self._time(t.departure),
            )
            for t in scenario.non_service_traffic
        )
        closures = (
            Outage(self._name(d.track_part), range(self._time(d.arrival), self._time(d.departure)))
            for d in scenario.disabled_track_part
        )
        return replace(
            day,
            yard=yard,
            arrivals=tuple(trains[True]),
            departures=tuple(trains[False]),
            traffic=tuple(traffic),
            closures=tuple(closures),
        )

    def _train(self, day: YardDay, train: source.Train, passage: TrainEvent) -> Train:
        types = tuple(
            named("unit type", _word(m.type_display_name), day.types).name for m in train.members
        )
        units = tuple("" if set(str(m.id)) <= {"*"} else _word(m.id) for m in train.members)
        services = tuple(
            (
                unit,
                Service(
                    _word(task.type.name).casefold(),
                    task.duration,
                    tuple(_word(s).casefold() for s in task.required_skills),
                ),
            )
            for unit, member in zip(units, train.members, strict=True)
            for task in member.tasks
        )
        if passage.brings and not all(units):
            raise InputError("each of its members needs an id")
        track, end, time = self._name(train.parking_track_part), None, self._time(train.time)
        if passage in (TrainEvent.ARRIVE, TrainEvent.DEPART):
            part = self._parts[train.parking_track_part]
            if (
                train.side_track_part not in (*part.a_side, *part.b_side)
                or day.yard.parts[track].kind is not PartKind.TRACK
            ):
                raise InputError(
                    f"{track} must be a track, next to track part {train.side_track_part}"
                )
            end = Side.A if train.side_track_part in part.a_side else Side.B
        elif passage is TrainEvent.START:
            time = day.start
        else:
            track, time = "" if train.can_depart_from_any_track else track, day.end
        window = usual_window(day, passage, track, time)
        return Train(
            str(train.id),
            track,
            time,
            types,
            units,
            *window,
            end,
            services if passage.brings else (),
        )

    def _worker(self, name: str, worker: source.Worker) -> Worker:
        skills = {_word(skill).casefold() for skill in worker.skills}
        found = Worker(
            name,
            frozenset(skills | {DRIVE, COUPLE} if worker.can_move_trains else skills),
            tuple(
                map(
                    self._window,
                    worker.shifts
                    or [source.Interval(self._scenario.start_time, self._scenario.end_time)],
                )
            ),
            self._name(worker.start_location_id),
            tuple(map(self._window, worker.break_windows)),
            round(worker.break_duration),
        )
        require_breaks_fit(found)
        return found
