"""A scenario is one railway on one day, with its reference plan."""

from dataclasses import dataclass, field, fields

from rescheduler.railway.cache import CacheOwner, reduce_to_fields
from rescheduler.railway.clock import MINUTE, ServiceDay
from rescheduler.railway.costs import Costs
from rescheduler.railway.errors import InputError
from rescheduler.railway.fleet import Fleet
from rescheduler.railway.network import Network
from rescheduler.railway.plan import Plan
from rescheduler.railway.timetable import Timetable


@dataclass(frozen=True)
class Rules:
    """Rules that hold on the whole railway. Durations are in seconds."""

    max_carriages: int = 15
    max_units: int = 5
    carriages_per_conductor: int = 6
    notice: int = 5 * MINUTE
    """A trip that leaves this soon keeps its units."""
    pool_margin: int = 30 * MINUTE
    """A pool is open from this long before the first cut train until this long after the last."""
    assumed_duration: int = 120 * MINUTE
    """How much longer a disruption with an unknown end is taken to last."""
    supplement: int = 7
    """The running time supplement, as a percentage of the technical minimum running time."""
    min_dwell: int = MINUTE
    line_headway: int = 3 * MINUTE
    swap_time: int = 5 * MINUTE
    """The least stop in which passengers can change to another set."""
    longest_wait: int = 30 * MINUTE
    """A stranded train that would wait longer goes back, or else ends as soon as it can."""

    def __post_init__(self) -> None:
        for rule in fields(self):
            least = int(rule.name.startswith(("max", "carriages", "assumed")))
            value = getattr(self, rule.name)
            if type(value) is not int or value < least:
                raise InputError(
                    f"rule {rule.name} must be a whole number of at least {least}, not {value!r}"
                )


@dataclass(frozen=True)
class Scenario(CacheOwner):
    """A scenario holds all input of one day. Its cache keeps its amended forms and its checker."""

    name: str
    day: ServiceDay
    network: Network
    fleet: Fleet
    timetable: Timetable
    rules: Rules = field(default_factory=Rules)
    costs: Costs = field(default_factory=Costs)
    synthetic: tuple[str, ...] = ()
    """The parts that are invented, to be said wherever results are shown."""
    reference: Plan | None = None

    __reduce__ = reduce_to_fields
