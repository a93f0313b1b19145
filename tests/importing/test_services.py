from datetime import date

import pytest

from rescheduler.formats.scenario.folder import dump_scenario, parse_scenario
from rescheduler.importing.build import build_scenario
from rescheduler.importing.geography import Geography, read_geography
from rescheduler.importing.services import read_services
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import ServiceDay, clock
from rescheduler.railway.errors import InputError
from tests.railways import planned, solve

DAY = ServiceDay(date(2023, 5, 16), "Europe/Amsterdam")
HEADER = "service_id,date,type,train_number,station_code,station_name,departure_time,arrival_time"

# Synthetic. Each stop is a station, minutes past 06:00 UTC or "-" for none, and maybe a new number.
SERVICES = [
    ("Sprinter", 5601, "P 0, NS 6, Q 12, R 18"),
    ("stoptrein", 5602, "R 30, Q 36, NS 42, P 48"),
    ("Intercity", 501, "P 10, R 24, S 40"),
    ("Intercity", 300501, "P 10, R 24, S 40"),
    ("Intercity", 601, "P 10, R 24, T 44"),
    ("Intercity", 502, "S 60, R 76 702, Q -, P 90"),
    ("Stopbus i.p.v. trein", 900001, "P 0, T 50"),
]


def archive(path, services=SERVICES):
    rows = [HEADER]
    for k, (kind, number, route) in enumerate(services):
        stops = [stop.split() for stop in route.split(", ")]
        for j, (code, minutes, *renumbered) in enumerate(stops):
            number = renumbered[0] if renumbered else number
            time = "" if minutes == "-" else f"2023-05-16 {clock(6 * 3600 + 60 * int(minutes))}:00"
            times = f"{time * (j < len(stops) - 1)},{time * (j > 0)}"
            rows.append(f"{k},2023-05-16,{kind},{number},{code},{code} town,{times}")
    path.write_text("\n".join(rows) + "\n")
    return path


@pytest.fixture
def imported(tmp_path):
    return build_scenario(read_services(archive(tmp_path / "s.csv"), DAY, "UTC"), DAY, Geography())


def test_lines_come_from_the_stopping_trains(imported):
    intercity = imported.scenario.timetable.trips["501-P"]
    assert [(c.station, c.stops) for c in intercity.calls] == [
        *(("P", True), ("NS", False), ("Q", False), ("R", True))
    ]
    assert clock(intercity.departure) == "08:10"


def test_shared_legs_run_once_and_become_a_split(imported):
    timetable = imported.scenario.timetable
    assert timetable.after["501-P"].departures == ("501-R", "601-R")
    assert "300501" not in {trip.train for trip in timetable.in_order}


def test_a_train_runs_on_under_its_new_number(imported):
    connection = imported.scenario.timetable.after["502-S"]
    assert (connection.kind, connection.departures) == ("through", ("702-R",))


def test_what_was_dropped_is_told(imported):
    assert imported.dropped == [
        "1 stops without a time, which the train is taken to pass: 502.",
        "1 services that are not trains: 900001.",
        "3 legs that another service lists too: 601, 300501.",
    ]


def test_the_scenario_can_be_stored_and_planned(imported):
    scenario = parse_scenario(dump_scenario(imported.scenario))
    assert scenario == imported.scenario
    assert planned(scenario, gap=0.1).reference.cancelled == []


def test_dutch_dates_and_offsets_give_the_same_result(tmp_path):
    path = archive(tmp_path / "s.csv")
    text, clean = path.read_text(), read_services(path, DAY, "UTC").services
    path.write_text(text.replace("2023-05-16", "16-5-2023").replace(",", ";"))
    assert read_services(path, DAY, "UTC").services == clean
    path.write_text(text.replace(":00,", ":00+00:00,").replace(":00\n", ":00Z\n"))
    assert read_services(path, DAY, None).services == clean


def test_bad_input(tmp_path):
    path = archive(tmp_path / "s.csv")
    with pytest.raises(InputError, match="no services on 2023-05-17; it has 2023-05-16"):
        read_services(path, ServiceDay(date(2023, 5, 17), "UTC"), None)
    with pytest.raises(InputError, match="no trains of series 800"):
        build_scenario(read_services(path, DAY, "UTC"), DAY, Geography(), ["500", "800"])
    path.write_text(path.read_text().replace("2023-05-16 06:06", "05/06/2023 06:06"))
    with pytest.raises(InputError, match=r"line 3: .* can be read in two ways"):
        read_services(path, DAY, "UTC")


@pytest.mark.parametrize("with_geography", [True, False])
def test_the_real_timetable(real_data, with_geography):
    folder = real_data / "netherlands"
    geography = Geography()
    if with_geography:
        geography = read_geography(
            folder / "stations-2023-09.csv", folder / "tariff-distances-2022-01.csv"
        )
    source = read_services(folder / "services-2023-05-16.csv", DAY, "UTC")
    series = ["500", "600", "700", "1600", "1700", "1800", "2000", "2800", "5600", "11600", "11700"]
    result = build_scenario(source, DAY, geography, series)
    assert result.services == 444
    # The first plan will do here: which trains are cut does not depend on it.
    scenario = planned(result.scenario, time_limit=0.01)

    def cut(block):
        answer = solve(scenario, block, time_limit=0.01)
        assert not [v for v in answer.verdict.violations if not v.rule.is_timing]
        return [day_of(scenario, answer.plan).timetable.trips[t] for t in answer.plan.blocked]

    whole, middle = cut("AMF-ZL@16:00-19:00"), cut("NKK-PT@16:00-19:00")
    intercities = [
        "555",
        "556",
        "559",
        "560",
        "563",
        "564",
        "657",
        "658",
        "661",
        "662",
        "665",
        "666",
    ]
    assert sorted({t.train for t in whole if t.series in ("500", "600")}) == intercities
    assert {t.series for t in whole} == {"500", "600", "5600", "11600", "11700"}
    assert all({t.origin, t.destination} == {"AMF", "AMFS"} for t in whole if len(t.series) == 5)
    assert {t.series for t in middle} == {"500", "600", "5600"}
