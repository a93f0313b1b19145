"""This module makes the synthetic yards that users can try, each with its staff."""

from dataclasses import replace

from rescheduler.railway.clock import HOUR, Window
from rescheduler.railway.yard.day import YardDay
from rescheduler.railway.yard.layout import COUPLE, DRIVE, Worker
from rescheduler.synthetic.nights import ENSCHEDE, ZWOLLE, night
from rescheduler.synthetic.throats import GRONINGEN, UTRECHT, station_traffic

SHIFT_HOURS, EVERY = 8, 7


def yard_example(name: str) -> YardDay:
    nights, stations = (
        {s.name: s for s in (ENSCHEDE, ZWOLLE)},
        {s.name: s for s in (GRONINGEN, UTRECHT)},
    )
    day = (night(nights[name], 0) if name in nights else station_traffic(stations[name], 0)).day
    times = [train.time // HOUR for train in day.trains.values()]
    staff: dict[str, Worker] = {}
    for hour in range(max(0, min(times) - 1), max(times) + 1, EVERY):
        shift = Window(hour * HOUR, (hour + SHIFT_HOURS) * HOUR)
        rest = Window(shift.start + 3 * HOUR, shift.start + 6 * HOUR)
        for _ in range(3 if name in nights else 5):
            own = f"driver-{len(staff) + 1}"
            staff[own] = Worker(own, frozenset({DRIVE, COUPLE}), (shift,), "p1", (rest,))
    return replace(day, yard=replace(day.yard, staff=staff))
