"""A server loads and checks a scenario here, and on the wall clock moves from day to day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from rescheduler.check.reference_plan import sound_reference
from rescheduler.formats.scenario.folder import parse_scenario
from rescheduler.formats.text import decode
from rescheduler.railway.clock import DAY, ServiceDay, zone_named
from rescheduler.railway.disruption import Disruption, FailedUnit, Lasting
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.service.server.settings import Limits
from rescheduler.v1 import service_pb2


@dataclass(frozen=True)
class LoadedScenario:
    """A loaded scenario comes with its files and its checked reference plan."""

    files: bytes
    """This is a serialised `ScenarioFiles` message."""
    scenario: Scenario
    plan: Plan
    verdict: Verdict

    @classmethod
    def of(cls, files: Mapping[str, bytes], limits: Limits | None = None) -> "LoadedScenario":
        for name, data in files.items():
            if limits and name.casefold() == "trips.csv":
                text = decode(name, data)
                if (lines := max(map(text.count, "\n\r")) - 1) > limits.max_trips:
                    raise InputError(f"{name} has {lines} trips; the limit is {limits.max_trips}")
        scenario = parse_scenario(files)
        if limits and (units := scenario.rules.max_units) > limits.max_composition:
            raise InputError(f"max_units is {units}; the limit is {limits.max_composition}")
        plan, verdict = sound_reference(scenario)
        _ = scenario.network.router
        return cls(
            service_pb2.ScenarioFiles(files=files).SerializeToString(), scenario, plan, verdict
        )

    def on(self, day: date) -> "LoadedScenario":
        """Return the same timetable on another date."""
        if day == self.scenario.day.date:
            return self
        return replace(
            self, scenario=replace(self.scenario, day=replace(self.scenario.day, date=day))
        )


def running_date(day: ServiceDay, turns_at: int) -> date:
    """Return the day's own date until that day is over, and today's date after that."""
    now = datetime.now(zone_named(day.zone))
    if day.seconds(now) < DAY + turns_at:
        return day.date
    return max((now - timedelta(seconds=turns_at)).date(), day.date + timedelta(days=1))


def carried_over(plan: Plan, old: ServiceDay, new: ServiceDay) -> list[Disruption]:
    """List the disruptions that outlast the old day, in the times of the new day."""
    shift, now = old.seconds(new.start), old.seconds(datetime.now(zone_named(old.zone)))
    lasting: list[Disruption] = []
    for d in plan.disruptions:
        if isinstance(d, Lasting) and d.until is None:
            # A unit that has failed for the day is back the next.
            goes_on = not isinstance(d, FailedUnit) if d.end is None else d.end > now
            if goes_on:
                end = None if d.end is None else d.end - shift
                times = {"start": max(d.start, now) - shift, "end": end}
                lasting.append(replace(d, sent_at=None, known_at=None, assumed_end=None, **times))  # type: ignore[arg-type]
    return lasting
