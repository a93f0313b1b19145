"""These classes mirror the part of Robust-Rail's JSON that is read, under its own names.

As in all JSON that comes from protobuf, a field that is zero may be left out.
"""

from typing import Annotated

import msgspec

Amount = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
Count = Annotated[int, msgspec.Meta(ge=0, le=10**12)]
Duration = Annotated[int, msgspec.Meta(ge=0, le=86_400)]


class _Message(msgspec.Struct, rename="camel"):
    pass


class Interval(_Message):
    start: Amount = 0
    end: Amount = 0


class TaskType(_Message):
    other: str = ""
    predefined: str = ""

    @property
    def name(self) -> str:
        return self.other or self.predefined


class TrackPart(_Message):
    id: int = 0
    name: str = ""
    type: str = "RailRoad"
    a_side: list[int] = []
    b_side: list[int] = []
    length: Amount = 0
    saw_movement_allowed: bool = False
    parking_allowed: bool = False
    is_electrified: bool = False


class Facility(_Message):
    id: int = 0
    type: str = ""
    related_track_parts: list[int] = []
    task_types: list[TaskType] = []
    simultaneous_usage_count: Count = 0
    time_window: Interval | None = None


class Distance(_Message):
    from_track_part_id: int = 0
    to_track_part_id: int = 0
    distance_in_seconds: Amount = 0


class Location(_Message):
    track_parts: list[TrackPart]
    facilities: list[Facility] = []
    distance_entries: list[Distance] = []
    movement_constant: Duration = 0
    movement_track_coefficient: Duration = 0
    movement_switch_coefficient: Duration = 0


class Task(_Message):
    type: TaskType
    duration: Duration = 0
    required_skills: list[str] = []


class Member(_Message):
    type_display_name: str
    id: str | int = ""
    tasks: list[Task] = []


class Train(_Message):
    members: Annotated[list[Member], msgspec.Meta(min_length=1)]
    id: str | int = ""
    time: Count = 0
    side_track_part: int = 0
    parking_track_part: int = 0
    can_depart_from_any_track: bool = False
    standing_index: float = 0


class UnitType(_Message):
    display_name: str
    length: Annotated[float, msgspec.Meta(gt=0, le=1e4)]
    carriages: Count = 0
    combine_duration: Duration = 0
    split_duration: Duration = 0
    back_norm_time: Duration = 0
    back_addition_time: Duration = 0
    needs_electricity: bool = False


class Traffic(_Message):
    members: list[int] = []
    id: str | int = ""
    arrival: Count = 0
    departure: Count = 0


class Disabled(_Message):
    track_part: int = 0
    arrival: Count = 0
    departure: Count = 0


class Worker(_Message):
    id: int = 0
    name: str = ""
    skills: list[str] = []
    shifts: list[Interval] = []
    break_windows: list[Interval] = []
    break_duration: Amount = 0
    start_location_id: int = 0
    can_move_trains: bool = False


class Scenario(_Message):
    end_time: Count
    train_unit_types: list[UnitType]
    start_time: Count = 0
    arriving: list[Train] = msgspec.field(default=[], name="in")
    out: list[Train] = []
    in_standing: list[Train] = []
    out_standing: list[Train] = []
    non_service_traffic: list[Traffic] = []
    disabled_track_part: list[Disabled] = []
    workers: list[Worker] = []
