"""The terms on which one plan is made and judged, where they differ from its scenario's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from rescheduler.railway.costs import LARGEST_COST, Costs
from rescheduler.railway.errors import unknown


@dataclass(frozen=True, kw_only=True)
class Terms:
    costs: Mapping[str, float] = field(default_factory=dict)
    """Costs that go before the scenario's, by name."""
    cyclic: bool = False
    """Every station must end the day with the units that it began with."""
    seat_norm: bool = False
    """Every passenger must have a seat in their own class."""

    def __post_init__(self) -> None:
        names = [cost.name for cost in fields(Costs)]
        for name in self.costs:
            if name not in names:
                raise unknown("cost", name, names)
        Costs(**self.costs)

    def applied_to(self, costs: Costs) -> Costs:
        costs = replace(costs, **self.costs)
        # Priced above a cancellation rather than forbidden, so that there is always a plan.
        dearest = min(costs.conflict, LARGEST_COST)
        return replace(costs, end_deviation=dearest) if self.cyclic else costs
