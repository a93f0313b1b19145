"""A small synthetic GTFS feed: Aa - Bee - Cee by rail, and a bus."""

import zipfile
from dataclasses import replace
from datetime import date

from google.transit import gtfs_realtime_pb2 as rt

from rescheduler.formats.scenario.feed_table import parse_feed
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.importing.build import build_scenario
from rescheduler.importing.gtfs.trips import read_gtfs

TUESDAY = date(2026, 1, 13)
TABLES = {
    "agency.txt": "agency_name,agency_timezone\nSynthetic,Europe/Amsterdam\n",
    "routes.txt": "route_id,route_short_name,route_type\nr,Red,2\nb,Bus,3\n",
    "calendar.txt": (
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "week,1,1,1,1,1,0,0,20260101,20261231\nsunday,0,0,0,0,0,0,1,20260101,20261231\n"
    ),
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260427,2\nsunday,20260427,1\n",
    "stops.txt": """stop_id,stop_name,stop_lat,stop_lon,parent_station
aa,Aa,52.0,5.0,
a1,Aa platform 1,52.0,5.0,aa
a2,Aa platform 2,52.0,5.0,aa
b1,Bée,52.1,5.0,
b2,Bée southbound,52.1005,5.0,
c,Cee,52.2,5.0,
""",
    "trips.txt": """route_id,service_id,trip_id,trip_short_name,block_id
r,week,t1,1,x
r,week,t2,2,x
r,week,t3,3,
r,week,shuttle,,
r,sunday,s1,7,
b,week,bus,,
""",
    "stop_times.txt": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
t1,8:00:00,8:00:00,a1,10
t1,8:10:00,8:12:00,b1,20
t1,8:22:00,8:22:00,c,30
t2,8:47:00,8:47:00,a2,3
t2,8:25:00,8:25:00,c,1
t2,,,b2,2
t3,24:10:00,24:10:00,a1,1
t3,24:20:00,24:21:00,b1,2
t3,24:31:00,24:31:00,c,3
shuttle,0:00:00,0:00:00,c,1
shuttle,0:10:00,0:10:00,b2,2
s1,1:30:00,1:30:00,a1,1
s1,12:00:00,12:00:00,c,2
bus,9:00:00,9:00:00,a1,1
bus,9:30:00,9:30:00,c,2
""",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nshuttle,10:00:00,11:00:00,1800\n",
}


def write_feed(path, tables=TABLES, inner="", encoding="utf-8"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in tables.items():
            archive.writestr(inner + name, text.encode(encoding))
    return path


def imported(path, day=TUESDAY):
    """The scenario, with the feed's names for its trains."""
    feed = read_gtfs(path, day)
    scenario = build_scenario(feed.source, feed.day, feed.geography).scenario
    return replace(scenario, name="feed"), {trip.train: trip for trip in feed.trips}


def own_names(scenario):
    return parse_feed(dump_scenario(scenario), scenario)


def write_snapshot(path, day, now, *updates):
    """Each update is its trip, and then its stops. A time is in seconds of the day."""
    start = int(day.start.timestamp())
    feed = rt.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": start + now})
    for k, (trip, *stops) in enumerate(updates):
        update = feed.entity.add(id=str(k), trip_update={"trip": trip, "stop_time_update": stops})
        for stop in update.trip_update.stop_time_update:
            for event in (own for own in (stop.arrival, stop.departure) if own.time):
                event.time += start
    path.write_bytes(feed.SerializeToString())
    return path
