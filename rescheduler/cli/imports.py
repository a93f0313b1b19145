"""These commands turn timetables and yards in other formats into our own folders."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rescheduler.cli.conventions import finish, json_option, together
from rescheduler.formats.dates import parse_date
from rescheduler.formats.scenario.feed_table import FEED_FILE, dump_feed
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import require_writable, write_files
from rescheduler.formats.table import words
from rescheduler.formats.yard.folder import dump_yard, parse_yard
from rescheduler.railway.clock import ServiceDay
from rescheduler.railway.errors import InputError

if TYPE_CHECKING:
    from rescheduler.importing.build import Imported

NOTES_FILE = "import-notes.txt"

_PATH = click.Path(path_type=Path)
_date_option = click.option("--date", required=True, metavar="YYYY-MM-DD", help="The service day.")
_out_option = click.option(
    "--out", required=True, type=_PATH, metavar="DIR", help="A new or empty folder."
)
_scenario_options = together(
    click.option(
        "--turn-at", default="", metavar="NKK,PT", help="More stations where trains can turn."
    ),
    _out_option,
    json_option,
)


@click.group(name="import")
def import_() -> None:
    """Make a scenario from a published timetable, or a yard from another tool's files."""


@import_.command()
@click.argument("file", type=_PATH)
@_date_option
@click.option("--series", default="", metavar="500,600", help="Only these series.  [default: all]")
@click.option("--timezone", default="Europe/Amsterdam", show_default=True, help="Of the railway.")
@click.option("--times-in", metavar="ZONE", help="Of times that name none.  [default: --timezone]")
@click.option("--stations", type=_PATH, help="Station names and coordinates.")
@click.option("--distances", type=_PATH, help="A matrix of distances between stations.")
@_scenario_options
def services(
    file: Path,
    date: str,
    series: str,
    timezone: str,
    times_in: str | None,
    stations: Path | None,
    distances: Path | None,
    turn_at: str,
    out: Path,
    as_json: bool,
) -> None:
    """Import a day of the Rijden de Treinen train archive."""
    from rescheduler.importing.build import build_scenario
    from rescheduler.importing.geography import read_geography
    from rescheduler.importing.services import read_services

    require_writable(out, empty=True)
    day = ServiceDay(parse_date(date), timezone)
    geography = read_geography(stations, distances)
    source = read_services(file, day, times_in)
    imported = build_scenario(source, day, geography, words(series), words(turn_at))
    _store(imported, {}, out, as_json)


@import_.command()
@click.argument("file", type=_PATH)
@_date_option
@click.option("--routes", default="", metavar="A,B", help="By short name.  [default: all by rail]")
@_scenario_options
def gtfs(file: Path, date: str, routes: str, turn_at: str, out: Path, as_json: bool) -> None:
    """Import a day of the rail routes of a GTFS feed, as a zip or a folder."""
    from rescheduler.importing.build import build_scenario
    from rescheduler.importing.gtfs.trips import read_gtfs

    require_writable(out, empty=True)
    feed = read_gtfs(file, parse_date(date))
    names = ([own.strip() for own in text.split(",") if own.strip()] for text in (routes, turn_at))
    imported = build_scenario(feed.source, feed.day, feed.geography, *names)
    kept = (trip for trip in feed.trips if trip.train in imported.scenario.timetable.trains)
    _store(imported, {FEED_FILE: dump_feed(kept)}, out, as_json)


def _store(imported: "Imported", more: dict[str, bytes], out: Path, as_json: bool) -> None:
    scenario, timetable = imported.scenario, imported.scenario.timetable
    record = {
        "services": imported.services,
        "trains": len({trip.train for trip in timetable.in_order}),
        "trips": len(timetable.trips),
        "stations": len(scenario.network.stations),
        "units": len(scenario.fleet.units),
    }
    text = "\n".join(
        [
            _summary(record, imported.assumed),
            *("", "Dropped:", *(f"- {note}" for note in imported.dropped or ["nothing"])),
        ]
    )
    write_files(out, dump_scenario(scenario) | more | {NOTES_FILE: f"{text}\n".encode()})
    notes = {"assumed": imported.assumed, "dropped": imported.dropped}
    finish(as_json, record | notes, f"{text}\n\nNext: rescheduler plan {out}")


@import_.command(name="robust-rail")
@click.argument("location", type=_PATH)
@click.argument("scenario", type=_PATH)
@_out_option
@json_option
def robust_rail(location: Path, scenario: Path, out: Path, as_json: bool) -> None:
    """Import one yard's day from a location and a scenario in Robust-Rail's JSON."""
    from rescheduler.importing.robust_rail import read_robust_rail

    require_writable(out, empty=True)
    imported = read_robust_rail(location, scenario)
    files = dump_yard(imported.day)
    try:
        day = parse_yard(files).day
    except InputError as error:
        raise InputError(f"{scenario} on {location} makes no sound yard:", *error.faults) from None
    record = {
        "parts": len(day.yard.parts),
        "arrivals": len(day.arrivals),
        "departures": len(day.departures),
        "units": sum(len(train.units) for train in day.arrivals),
        "workers": len(day.yard.staff),
    }
    text = _summary(record, imported.assumed)
    write_files(out, files | {NOTES_FILE: f"{text}\n".encode()})
    finish(
        as_json, {**record, "assumed": imported.assumed}, f"{text}\n\nNext: rescheduler yard {out}"
    )


def _summary(counts: Mapping[str, int], assumed: Iterable[str]) -> str:
    imported = f"Imported {', '.join(f'{count} {noun}' for noun, count in counts.items())}."
    return "\n".join([imported, "", "Assumed:", *(f"- {note}" for note in assumed)])
