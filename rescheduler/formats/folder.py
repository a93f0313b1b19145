"""A scenario folder: its tables, its settings, and the reference plan once there is one."""

from collections.abc import Mapping
from pathlib import Path

from rescheduler.formats.fleet_tables import dump_fleet, parse_fleet
from rescheduler.formats.network_tables import dump_network, parse_network, with_routes
from rescheduler.formats.plan_file import PLAN_FILE, dump_plan, parse_plan
from rescheduler.formats.settings import SETTINGS_FILE, dump_settings, parse_settings
from rescheduler.formats.storage import read_folder
from rescheduler.formats.timetable_tables import dump_timetable, parse_timetable
from rescheduler.formats.yard_tables import YARD_TABLES
from rescheduler.railway.errors import InputError
from rescheduler.railway.scenario import Scenario

REQUIRED = (
    SETTINGS_FILE,
    *("stations.csv", "sections.csv", "unit_types.csv", "units.csv"),
    *("trips.csv", "connections.csv"),
)
OPTIONAL = ("stops.csv", "routes.csv", *YARD_TABLES, PLAN_FILE)

BUNDLED = {"noordoost": Path(__file__).parent.parent / "examples" / "noordoost"}


def locate(scenario: str | Path) -> Path:
    """A folder, or else the bundled scenario of that name."""
    path = Path(scenario)
    if path.is_dir():
        return path
    if path.is_file() and path.name.casefold() == SETTINGS_FILE:
        return path.parent
    if str(scenario).casefold() in BUNDLED:
        return BUNDLED[str(scenario).casefold()]
    raise InputError(
        f'"{scenario}" is neither a folder nor a bundled scenario ({", ".join(BUNDLED)})'
    )


def read_files(scenario: str | Path) -> dict[str, bytes]:
    return read_folder(locate(scenario), (*REQUIRED, *OPTIONAL))


def parse_scenario(files: Mapping[str, bytes]) -> Scenario:
    files = {name.casefold(): data for name, data in files.items()}
    # A folder of a newer format may have other files, so its version is looked at first.
    settings = parse_settings(files[SETTINGS_FILE]) if SETTINGS_FILE in files else None
    missing = [name for name in REQUIRED if name not in files]
    if missing or settings is None:
        raise InputError(f"the scenario lacks {', '.join(missing)}")
    network = parse_network(files)
    fleet = parse_fleet(files, network)
    network = with_routes(network, files, fleet.types)
    return Scenario(
        name=settings.name,
        day=settings.day,
        network=network,
        fleet=fleet,
        timetable=parse_timetable(files, network, fleet),
        rules=settings.rules,
        costs=settings.costs,
        synthetic=settings.synthetic,
        reference=parse_plan(PLAN_FILE, files[PLAN_FILE]) if PLAN_FILE in files else None,
    )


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
