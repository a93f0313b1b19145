"""This module puts what is wrong with a shunt or a task into words."""

from rescheduler.railway.clock import clock
from rescheduler.railway.violation import Rule, Violation
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind


def described(work: Shunt | Task) -> str:
    units, when = " + ".join(work.units), clock(work.start)
    if isinstance(work, Shunt):
        return f"the shunt of {units} from {work.origin} to {work.destination} at {when}"
    if work.kind is TaskKind.BREAK:
        return f"the break at {when}"
    what = work.service if work.kind is TaskKind.SERVICE else f"{work.kind[:-1]}ing"
    return f"the {what} of {work.train or units} on {work.track} at {when}"


def finding(rule: Rule, work: Shunt | Task, fault: str) -> Violation:
    """A violation by this work. Its `trips` are the ids of trains in the yard's day."""
    trains = (work.source, work.target) if isinstance(work, Shunt) else (work.train,)
    message = f"{described(work)} {fault}"
    return Violation(rule, message, "", work.start, tuple(filter(None, trains)), work.units)
