"""A scenario folder holds its tables, its settings, and the reference plan once there is one."""

from collections.abc import Mapping
from pathlib import Path
from zipfile import is_zipfile

from rescheduler.formats.plan_file import PLAN_FILE, dump_plan, parse_plan
from rescheduler.formats.scenario.feed_table import FEED_FILE
from rescheduler.formats.scenario.fleet_tables import dump_fleet, parse_fleet
from rescheduler.formats.scenario.network_tables import (
    dump_network,
    parse_stations,
    with_routes,
    with_sections,
)
from rescheduler.formats.scenario.settings import (
    SETTINGS_FILE,
    dump_settings,
    parse_settings,
    require_settings_format,
)
from rescheduler.formats.scenario.timetable_tables import dump_timetable, parse_timetable
from rescheduler.formats.storage import read_folder
from rescheduler.formats.table import Faults
from rescheduler.formats.yard.tables import YARD_TABLES
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network
from rescheduler.railway.scenario import Scenario

REQUIRED = (
    SETTINGS_FILE,
    *("stations.csv", "sections.csv", "unit_types.csv", "units.csv"),
    *("trips.csv", "connections.csv"),
)
OPTIONAL = ("stops.csv", "routes.csv", *YARD_TABLES, FEED_FILE, PLAN_FILE)

BUNDLED = {"noordoost": Path(__file__).parents[2] / "examples" / "noordoost"}


def locate(scenario: str | Path) -> Path:
    """Find a scenario's folder or zip, or else the bundled scenario of that name."""
    path = Path(scenario)
    if path.is_dir():
        return path
    if path.is_file() and path.name.casefold() == SETTINGS_FILE:
        return path.parent
    if path.is_file() and is_zipfile(path):
        return path
    if str(scenario).casefold() in BUNDLED:
        return BUNDLED[str(scenario).casefold()]
    raise InputError(
        f'"{scenario}" is neither a folder, a zip, nor a bundled scenario ({", ".join(BUNDLED)})'
    )


def read_files(scenario: str | Path) -> dict[str, bytes]:
    return read_folder(locate(scenario), (*REQUIRED, *OPTIONAL))


def parse_scenario(files: Mapping[str, bytes]) -> Scenario:
    files = {name.casefold(): data for name, data in files.items()}
    # A folder of a newer format may have other files, so its version is looked at first.
    if SETTINGS_FILE in files:
        require_settings_format(files[SETTINGS_FILE])
    if missing := [name for name in REQUIRED if name not in files]:
        raise InputError(f"the scenario lacks {', '.join(missing)}")
    faults, reference = Faults(), None
    with faults.at():
        settings = parse_settings(files[SETTINGS_FILE])
    network = with_sections(parse_stations(files, faults), files, faults)
    fleet = parse_fleet(files, network, faults)
    with faults.at():
        network = with_routes(network, files, fleet.types) if network.sections else network
    timetable = parse_timetable(files, network, fleet, faults)
    with faults.at():
        reference = parse_plan(PLAN_FILE, files[PLAN_FILE]) if PLAN_FILE in files else None
    faults.stop_if_any()
    return Scenario(
        name=settings.name,
        day=settings.day,
        network=network,
        fleet=fleet,
        timetable=timetable,
        rules=settings.rules,
        costs=settings.costs,
        synthetic=settings.synthetic,
        reference=reference,
    )


def parse_network(files: Mapping[str, bytes]) -> Network:
    """Only the stations and sections of a sound scenario, which are far quicker to read."""
    files, faults = {name.casefold(): data for name, data in files.items()}, Faults()
    network = with_sections(parse_stations(files, faults), files, faults)
    faults.stop_if_any()
    return network


def read_scenario(scenario: str | Path) -> Scenario:
    return parse_scenario(read_files(scenario))


def dump_scenario(scenario: Scenario) -> dict[str, bytes]:
    return {
        SETTINGS_FILE: dump_settings(scenario),
        **dump_network(scenario.network),
        **dump_fleet(scenario.fleet),
        **dump_timetable(scenario.timetable, scenario.network),
        **({PLAN_FILE: dump_plan(scenario.reference)} if scenario.reference else {}),
    }
