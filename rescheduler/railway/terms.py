"""Terms say how one plan is made and judged, where that differs from its scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from rescheduler.railway.costs import LARGEST_COST, Costs, as_in_the_paper
from rescheduler.railway.errors import unknown


@dataclass(frozen=True, kw_only=True)
class Terms:
    costs: Mapping[str, float] = field(default_factory=dict)
    """The costs that override the scenario's, by name."""
    cyclic: bool = False
    """Every station must end the day with the units that it began with."""
    seat_norm: bool = False
    """Every passenger must have a seat in their own class."""
    paper_costs: bool = False
    """Any cancelled trip has the same price, and changing the plan in force has none of its own."""

    def __post_init__(self) -> None:
        names = [cost.name for cost in fields(Costs)]
        for name in self.costs:
            if name not in names:
                raise unknown("cost", name, names)
        Costs(**self.costs)

    def applied_to(self, costs: Costs) -> Costs:
        costs = replace(as_in_the_paper(costs) if self.paper_costs else costs, **self.costs)
        # It is priced above a cancellation rather than forbidden, so that there is always a plan.
        dearest = min(costs.conflict, LARGEST_COST)
        return replace(costs, end_deviation=dearest) if self.cyclic else costs
