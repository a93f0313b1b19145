"""A plan is charged these costs. The defaults are tables 23 to 25 of Leijte (2012)."""

from dataclasses import dataclass, fields, replace

from rescheduler.railway.errors import InputError

LARGEST_COST = 1e9
_LARGE_TRIP = 150, 1000
"""Its kilometres and passengers."""


@dataclass(frozen=True)
class Costs:
    """The weights of the objective: the price of one unit of each quantity that is charged."""

    # Table 23.
    carriage_km: float = 0.1
    seat_shortage_km: float = 0.5
    empty_seat_km: float = 0.001
    shunting: float = 10
    start_deviation: float = 500
    end_deviation: float = 500
    unit_used: float = 0
    changed_composition: float = 0
    shorter_composition: float = 1
    longer_composition: float = 0
    extra_conductor: float = 10
    other_family: float = 0
    cancelled_trip: float = 0
    # Table 24, standard preset.
    new_shunting: float = 100
    changed_shunting: float = 50
    dropped_shunting: float = 1
    changed_shunting_type: float = 1
    changed_starter: float = 0
    changed_finisher: float = 0
    # Table 25.
    to_pool: float = 10
    to_pool_shunting: float = 10
    from_pool: float = 10
    from_pool_shunting: float = 10
    # Not in the paper.
    blocked_trip: float = 0
    broken_turnaround: float = 100
    undone_change: float = 10
    turn_pattern: float = 0
    delay_minute: float = 20
    # The harm of a cancellation, which does not depend on how a train's run is cut into trips.
    cancelled_km: float = 2500
    cancelled_passenger_km: float = 20
    passenger_put_off: float = 500
    # The dispatcher's measures.
    held_train: float = 200
    empty_run: float = 1500
    empty_km: float = 10
    substitute_km: float = 5
    set_swap: float = 500
    passenger_swapped: float = 2
    # Changes to the plan in force.
    changed_trip: float = 100
    changed_move: float = 50
    unasked_gain: float = 1
    """Of what a trip gains on both the reference and the plan in force, the share not credited."""

    @property
    def conflict(self) -> float:
        """A penalty that is above the price of a cancellation."""
        return 2 * max(self.cancellation(*_LARGE_TRIP), 1e4)

    def cancellation(self, km: float, passengers: float) -> float:
        """The price of cancelling a trip, apart from putting its passengers off a running train."""
        per_km = self.cancelled_km + self.cancelled_passenger_km * passengers
        return self.cancelled_trip + km * per_km

    def __post_init__(self) -> None:
        for cost in fields(self):
            value = getattr(self, cost.name)
            if type(value) not in (int, float) or not 0 <= value <= LARGEST_COST:
                raise InputError(
                    f"cost {cost.name} must be a number from 0 to {LARGEST_COST:.0f}, not {value!r}"
                )
        if self.unasked_gain > 1:
            raise InputError(f"cost unasked_gain is a share from 0 to 1, not {self.unasked_gain}")


_TABLE_24 = (
    "new_shunting",
    "changed_shunting",
    "dropped_shunting",
    "changed_shunting_type",
    "changed_starter",
    "changed_finisher",
)

SHUNTING_PRESETS: dict[str, dict[str, float]] = {
    "standard": {},
    "high": dict(zip(_TABLE_24, (200, 100, 0, 100, 100, 100), strict=True)),
    "low": dict(zip(_TABLE_24, (0, 0, 100, 0, 0, 0), strict=True)),
}

HARM = ("cancelled_km", "cancelled_passenger_km", "passenger_put_off")
PAPER_CANCELLATION = 1_000_000


def as_in_the_paper(costs: Costs) -> Costs:
    """With one price for any cancelled trip, and none for changing the plan in force."""
    none = dict.fromkeys((*HARM, "held_train", "changed_trip", "changed_move", "unasked_gain"), 0)
    return replace(costs, cancelled_trip=costs.cancelled_trip or PAPER_CANCELLATION, **none)
