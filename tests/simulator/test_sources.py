import gzip
import tracemalloc
from dataclasses import replace
from datetime import date

import pytest

from rescheduler.api import Blockage, InputError, clock, parse_clock
from rescheduler.formats.scenario.folder import dump_scenario, read_scenario
from simulator.events import merged
from simulator.sources.any_file import SourceReader
from simulator.sources.closures import Extent
from simulator.sources.disruptions import ArchiveFilter
from simulator.sources.estimates import as_estimates
from simulator.sources.synthetic import synthetic_day

HEAD = (
    "Service:RDT-ID,Service:Date,Service:Type,Service:Train number,Stop:Station code,"
    "Stop:Arrival time,Stop:Arrival delay,Stop:Arrival cancelled,"
    "Stop:Departure time,Stop:Departure delay,Stop:Departure cancelled\n"
)


def stop(train, code, arrival, departure, day="2026-01-13"):
    """Each of the two is a time with +minutes, or with x where it is cancelled."""

    def cells(text):
        time, _, late = text.rstrip("x").partition("+")
        flag = str(text.endswith("x")).lower()
        return f"{day}T{time}:00+01:00,{late or 0},{flag}" if text else ",,"

    return f"{train},{day},Intercity,{train},{code},{cells(arrival)},{cells(departure)}\n"


@pytest.fixture
def read(line, tmp_path):
    def reading(content, scenario=line, day=None, **wanted):
        (path := tmp_path / "recording").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        on = replace(scenario.day, date=day or scenario.day.date)
        return SourceReader(scenario, dump_scenario(line), on, None, ArchiveFilter(**wanted)).read(
            path
        )

    return reading


def told(recording):
    return [f"{clock(event.at)} {event}" for event in merged(recording.events)]


ARCHIVE = HEAD + "".join(
    [
        # Of ten minutes at A it makes up 78 s on the way and 60 s at B, so 8 at B is no news.
        stop(1, "A", "", "08:00+10"),
        stop(1, "B", "08:20+9", "08:24+8"),
        stop(1, "C", "08:40+15", ""),
        stop(2, "C", "", "09:00"),
        stop(2, "B", "09:16", "09:20x"),
        stop(2, "A", "09:40x", ""),
        stop(3, "A", "", "09:00"),
        stop(3, "B", "09:20x", "09:24x"),
        stop(3, "C", "09:40", ""),
        stop(3, "Z", "09:50", ""),
        stop(4, "C", "", "20:00+5"),
        stop(99, "A", "", "08:00+5"),
        stop(1, "A", "", "08:00+50", day="2026-01-14"),
    ]
)


def test_an_archive_is_told_as_it_happens(read):
    recording = read(gzip.compress(ARCHIVE.encode()))
    assert told(recording) == [
        "08:00 train 1 10 min late at A",
        "08:46 train 1 15 min late at C",
        "09:20 train 2 B-A cancelled",
    ]
    assert (recording.rows, recording.applied) == (13, 9)
    assert recording.skipped.counts == {
        "at a station that is not in the scenario": 1,
        "at another time of day than the scenario's train": 1,
        "of a train that is not in the scenario": 1,
        "of other days": 1,
    }


def test_another_day_of_an_archive_is_played_at_its_clock_times(read):
    assert told(read(ARCHIVE, day=date(2026, 1, 14))) == ["08:00 train 1 50 min late at A"]
    with pytest.raises(InputError, match="it has 2026-01-13, 2026-01-14"):
        read(ARCHIVE, day=date(2026, 2, 1))


def test_other_days_are_not_kept_in_memory(read):
    def peak(rows):
        other = (
            stop(k % 7, "A", "", "08:00", "2026-01-12").replace("Inter", f"{k:0900}")
            for k in range(rows)
        )
        data = (ARCHIVE + "".join(other)).encode()
        tracemalloc.start()
        try:
            assert read(data).rows == rows + 13
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 1.2 * peak(4000)


TABLE = "train,station,time,delay\n1,A,07:55,2.5\n2,Cee-on-Sea,09:05,-1\n9,A,08:00,1\n"


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        "Vertragingen\n\nTrein;Station;Tijd;Vertraging\n1;a;7.55;2,5\n2;C;9:05:00;0\n9;A;8:00;1".encode(
            "utf-16"
        ),
        TABLE.replace(",0", ",13-01-2026 0").replace("2.5", "0:02:30").encode(),
    ],
)
def test_a_plain_table(read, saved):
    recording = read(saved)
    assert told(recording) == ["07:55 train 1 2.5 min late at A", "09:05 train 2 0 min late at C"]
    assert recording.skipped.counts == {"of a train that is not in the scenario": 1}


def test_the_faults_of_a_table_are_all_told(read):
    with pytest.raises(InputError, match=r"(?s)line 2: delay.*two ways.*line 4: time"):
        read(TABLE.replace("2.5", "2:30").replace("08:00", "soon"))


def disruption(stations, cause="accidents", start="09:05:30", end="09:50:10", lines="Aa - Cee"):
    end = end and f"2026-01-13 {end}"
    return (
        "rdt_id,rdt_lines,rdt_station_codes,cause_group,cause_en,start_time,end_time\n"
        f'7,"{lines}","{stations}",{cause},,2026-01-13 {start},{end}\n'
    )


@pytest.mark.parametrize(
    ("row", "first"),
    [
        (disruption("M, C, B, X"), "B-C blocked 09:05-10:05, obstructed at B-M"),
        (disruption("C, M", "rolling stock"), "C-M blocked to 2 trains an hour 09:05-10:05"),
        (disruption("M"), "M closed 09:05-10:05"),
        (disruption("A, M"), "A-M blocked 09:05-10:05, obstructed at A-B"),
        (disruption("X, Y", lines="Aa - Bee"), "A-B blocked 09:05-10:05"),
        (disruption("", lines="Middle - Aa"), "A-M blocked 09:05-10:05, obstructed at A-B"),
    ],
)
def test_what_a_recorded_disruption_closes(read, row, first):
    assert told(read(row)) == [
        f"09:05 {first}",
        "09:50 " + first.replace("10:05", "10:35"),
        "09:51 end rdt-7-1",
    ]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (disruption("X, Y"), "on lines that are not in the scenario"),
        (disruption("A, X"), "that touch the scenario, but on none of its sections"),
        (disruption("A, B", end=""), "without an end"),
        (disruption("A, B").replace("2026-01-13", "2024-05-20"), "of other days"),
    ],
)
def test_a_row_that_is_not_played_is_explained(read, row, reason):
    recording = read(row)
    assert (recording.events, recording.skipped.counts) == ([], {reason: 1})


def test_a_row_asked_for_by_id_is_played_at_its_time_of_day(read):
    summer = disruption("A, B", "staff").replace("2026-01-13", "2024-07-20")
    assert told(read(summer, ids=("7",), extent=Extent.FULL))[0] == "09:05 A-B blocked 09:05-10:05"
    with pytest.raises(InputError, match="no disruption with the id 8"):
        read(summer, ids=("8",))


@pytest.mark.parametrize("end", ["09:04", "09:45", "10:00", "13:37"])
def test_estimates_give_away_nothing_of_the_end_and_never_run_out(end):
    def events(end):
        return list(as_estimates([Blockage("A", "B", 9 * 3600, parse_clock(end), id="x")], 10**6))

    *estimates, last = events(end)
    assert (last.at, last.end) == (parse_clock(end), ("x",))
    assert estimates == [event for event in events("23:00") if event.at < last.at]
    for estimate, following in zip(estimates, [*estimates[1:], last], strict=True):
        assert following.at < estimate.news[0].end


def test_the_same_seed_gives_the_same_day():
    scenario = read_scenario("noordoost")
    one, again, other = (told(synthetic_day(scenario, seed)) for seed in (1, 1, 2))
    assert one == again != other
    assert all(any(word in line for line in one) for word in ("late", "cancelled", "blocked"))
