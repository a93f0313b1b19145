"""This module holds the request to plan one yard."""

from dataclasses import dataclass

from rescheduler.railway.errors import InputError
from rescheduler.railway.request import SolveOptions
from rescheduler.railway.yard.day import Outage
from rescheduler.railway.yard.plan import YardPlan


@dataclass(frozen=True, kw_only=True)
class YardRequest:
    """A yard request says how long to plan, from which plan, and with which new outages."""

    time_limit: float = SolveOptions.time_limit
    standing: YardPlan | None = None
    """The plan to revise. As little of it as possible is changed."""
    now: int | None = None
    """What the standing plan had begun by then stays as it is."""
    closures: tuple[Outage, ...] = ()
    absences: tuple[Outage, ...] = ()

    def __post_init__(self) -> None:
        SolveOptions(time_limit=self.time_limit)
        if self.now is not None and self.standing is None:
            raise InputError("now needs a standing plan, which says what has happened until then")
