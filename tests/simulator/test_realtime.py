import pytest

from rescheduler.api import InputError, clock
from rescheduler.api import parse_clock as at
from simulator.events import merged
from simulator.sources.realtime import read_realtime
from tests.feeds import imported, write_feed, write_snapshot


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    return imported(write_feed(tmp_path_factory.mktemp("feed") / "feed.zip"))


@pytest.fixture
def play(simulation, tmp_path):
    """Each snapshot is its time and its updates. Their files are named in the opposite order."""
    scenario, names = simulation

    def playing(*snapshots):
        for k, (now, *updates) in enumerate(snapshots):
            write_snapshot(tmp_path / f"{9 - k}.pb", scenario.day, at(now), *updates)
        recording = read_realtime(tmp_path, scenario, scenario.day, names)
        return [f"{clock(e.at)} {e}" for e in merged(recording.events)], recording

    return playing


def leaves(stop, **event):
    return {"stop_sequence" if isinstance(stop, int) else "stop_id": stop, "departure": event}


def skips(stop):
    return {"stop_id": stop, "schedule_relationship": "SKIPPED"}


T1 = {"trip_id": "t1"}
LATE = ["08:05 train 1 4 min late at B1"]


@pytest.mark.parametrize(
    ("now", "update", "events"),
    [
        ("8:05", [T1, leaves("b1", delay=240)], LATE),
        ("8:05", [T1, leaves(20, time=at("8:16"), delay=9)], LATE),
        ("8:05", [T1, leaves("a1", delay=60), leaves("b2", delay=240)], LATE),
        ("8:05", [{"route_id": "r", "start_time": "08:00:00"}, leaves(20, delay=240)], LATE),
        ("8:05", [T1, leaves("b1", delay=-30)], []),
        ("7:00", [T1 | {"schedule_relationship": "CANCELED"}], ["07:00 train 1 cancelled"]),
        ("7:00", [T1, skips("c")], ["07:00 train 1 B1-C cancelled"]),
        ("7:00", [T1, skips("b1")], []),
        ("24:15", [{"trip_id": "t3"}, leaves(2, delay=60)], ["24:15 train 3 1 min late at B1"]),
        (
            "10:00",
            [{"trip_id": "shuttle", "start_time": "10:30:00"}, leaves("c", delay=120)],
            ["10:00 train shuttle_1030 2 min late at C"],
        ),
        (
            "9:00",
            [
                {"trip_id": "x 9", "schedule_relationship": "ADDED"},
                *(
                    leaves(s, time=at(t))
                    for s, t in (("a1", "9:01"), ("b1", "9:11"), ("c", "9:21"))
                ),
            ],
            ["09:00 extra train x_9 B1 09:11 to C"],
        ),
    ],
)
def test_an_update_that_applies(play, now, update, events):
    told, recording = play((now, update))
    assert (told, recording.applied) == (events, 1)


@pytest.mark.parametrize(
    ("now", "update", "reason"),
    [
        ("0:15", [{"trip_id": "t3"}, leaves(2, delay=60)], "of other days"),
        ("8:05", [T1 | {"start_date": "20260112"}, leaves(20, delay=60)], "of other days"),
        ("8:05", [{"trip_id": "bus"}, leaves(1, delay=60)], "of a trip that is not in"),
        ("8:05", [T1, leaves("nowhere", delay=60)], "none of whose stops"),
        ("10:00", [{"trip_id": "shuttle"}, leaves(1, delay=60)], "whose start_time"),
    ],
)
def test_an_update_that_is_explained(play, now, update, reason):
    told, recording = play((now, update))
    (found,) = recording.skipped.counts
    assert (told, found.startswith(reason)) == ([], True)


def test_a_later_snapshot_replaces_a_forecast_and_takes_back_a_cancellation(play):
    cancelled = [{"trip_id": "t3", "schedule_relationship": "CANCELED"}]
    told, _ = play(
        ("7:55", [T1, leaves(10, delay=120), leaves(20, delay=900)], cancelled),
        ("7:56", [T1, leaves(10, delay=125), leaves(20, delay=900)], cancelled),
        ("8:05", [T1, leaves(20, delay=240)], [{"trip_id": "t3"}, leaves(1, delay=0)]),
    )
    assert told == [
        "07:55 train 3 cancelled; train 1 2 min late at AA",
        "08:05 train 1 4 min late at B1; withdraw cancel-3-28500-0",
    ]


def test_a_file_that_is_cut_short(simulation, tmp_path):
    scenario, names = simulation
    path = write_snapshot(tmp_path / "cut.pb", scenario.day, 0, [T1, leaves(20, delay=240)])
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match=r"cut\.pb: .* cut short"):
        read_realtime(path, scenario, scenario.day, names)
