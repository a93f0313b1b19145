"""This module lists how a plan differs from another, in a dispatcher's words."""

from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Change, ChangeKind
from rescheduler.railway.scenario import Scenario
from rescheduler.report.causes import Causes
from rescheduler.report.comparison import Comparison
from rescheduler.report.hold_changes import holds
from rescheduler.report.measure_changes import empty_runs, swaps
from rescheduler.report.shunting_changes import shunting
from rescheduler.report.train_changes import trains, turnarounds
from rescheduler.report.under_way_changes import driving_on, stranded


def describe_changes(scenario: Scenario, before: Plan, after: Plan) -> tuple[Change, ...]:
    return changes_in(Comparison(scenario, before, after))


def changes_in(plans: Comparison) -> tuple[Change, ...]:
    causes = Causes(plans)
    orders = [*stranded(plans, causes), *holds(plans, causes)]
    told_late = {trip.id for _, retimed in orders for trip in retimed}
    changes = [
        *(change for change, _ in orders),
        *driving_on(plans, causes),
        *trains(plans, causes, told_late),
        *empty_runs(plans, causes),
        *swaps(plans, causes),
        *turnarounds(plans, causes),
        *shunting(plans, causes),
    ]
    order = list(ChangeKind)
    return tuple(sorted(changes, key=lambda c: (order.index(c.kind), c.time, c.station, c.text)))
