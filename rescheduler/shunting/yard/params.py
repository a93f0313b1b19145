"""These are the tuning parameters of the yard planner, which docs/yard-algorithm.md explains."""

from dataclasses import dataclass, fields
from math import inf
from typing import Annotated, get_args

from rescheduler.railway.clock import HOUR, MINUTE
from rescheduler.shunting.timing import MAX_STARTS

# Each kind of number carries the least and the most that it may be.
_Count = Annotated[int, 0, inf]
_PositiveCount = Annotated[int, 1, inf]
_Amount = Annotated[float, 0, inf]
_Share = Annotated[float, 0, 1]


@dataclass(frozen=True, kw_only=True)
class YardParameters:
    """The yard parameters say how the planner searches, while `YardCosts` say what is a good plan.

    Durations are in seconds, and costs are on the scale of `YardCosts`. A share of the time is a
    share of what is left when that step begins.
    """

    seed: _Count = 0
    """All random choices follow from this. Each restart takes the next seed."""

    # Time
    finishing_seconds: _Amount = 0.3
    """One yard keeps this back, or a tenth of its limit, to finish its plan and check it."""
    repair_seconds: _Amount = 0.2
    """Within a solve, a yard gets this long to fit changes into its standing plan."""
    repair_share: _Share = 0.25
    """One yard then spends this share of the time on its standing plan before it starts afresh."""
    day_plan_seconds: _Amount = 3.0
    """A plan of the whole day keeps back this long for each yard."""
    day_plan_share: _Share = 0.15
    """It keeps back no more than this share of its time limit for all yards together."""

    # Routes
    routes_per_end: _PositiveCount = 6
    """So many of the cheapest routes are kept from one track to each end of another."""
    max_legs: _PositiveCount = 3
    """A route has at most so many legs, with a reversal between each two."""
    changed_route_share: _Share = 0.25
    """Another route than the planned one costs this share of `changed_track`."""

    # Matching
    matching_share: _Share = 0.25
    """Matching gets this share of the time."""
    tight_stay: _Count = 20 * MINUTE
    """A block with less time than this for both its shunts may not make it, and costs as two."""
    unplanned_unit_share: _Share = 0.2
    """Replacing a named unit that the standing plan lacks costs this share of `changed_unit`."""

    # Parking
    parking_seconds: _Amount = 4.0
    """Parking gets this long, as far as the next two allow."""
    parking_min_share: _Share = 0.125
    """It gets at least this share of the time."""
    parking_max_share: _Share = 0.8
    """It gets at most this share of the time."""
    parking_gap: _Share = 0.004
    """It stops when its cost is within this share of the lower bound."""
    root_share: _Share = 0.6
    """Column generation for the lower bound gets this share of parking's time."""
    columns_per_track: _PositiveCount = 5
    """One round of pricing adds at most so many columns for each track."""
    pricing_steps: _PositiveCount = 20_000
    """Pricing takes at most so many steps for a track while any improving column will do."""
    proof_steps: _PositiveCount = 20_000_000
    """To prove a bound, that limit grows tenfold at a time until it reaches this."""
    extra_dives: _Count = 11
    """The first dive is followed by at most so many randomised ones."""
    dive_noise: _Amount = 0.5
    """Those multiply each column's LP value by a random factor from 1 to 1 plus this."""
    dive_pricing_rounds: _PositiveCount = 3
    """A dive prices for so many rounds after it has fixed columns."""
    max_mip_columns: _PositiveCount = 2500
    """The integer program gets at most so many columns, besides those of the best solution."""
    enumeration_shrink: Annotated[float, 1.01, inf] = 1.6
    """While enumeration finds more, its limit on the reduced cost is divided by this."""
    enumerated_mip_share: _Share = 1 / 2
    """An integer program over enumerated columns gets this share of parking's time."""
    generated_mip_share: _Share = 1 / 3
    """One over the columns generated so far gets this share."""

    # Routing and crew
    routing_share: _Share = 0.25
    """Routing gets this share of the time for each cluster of shunts."""
    max_starts: _PositiveCount = MAX_STARTS
    """With more candidate starts per route, they are thinned out and nothing is proved."""
    coupling_slack: _Count = 20 * MINUTE
    """A coupling is brought forward by at most this, to find a worker for it."""

    # Insertion
    quick_search_steps: _PositiveCount = 150
    """The search for one block's itinerary takes at most so many steps at first."""
    full_search_steps: _PositiveCount = 600
    """It takes at most so many in ruin and recreate, and to follow a hint."""
    entries_per_route: _PositiveCount = 4
    """It tries so many starts for a route, each between other events on the track ahead."""
    extra_stay_cost: _Amount = 12
    """This is the cost of a stay that follows another and is not for a service."""
    access_track_cost: _Amount = 40
    """This is the cost of parking on the track of a scarce facility, or on the way to it."""
    closed_end_cost: _Amount = 30
    """This is the cost of splitting a mixed train where it cannot be left by both ends."""
    make_up_seconds: _Count = 10 * MINUTE
    """A train that is made up in the yard takes its track this long for each block."""
    split_blocks: _PositiveCount = 4
    """A new arrival of so many blocks is split in the yard, without trying the platform."""
    swap_partners: _Count = 10
    """A block that finds no itinerary tries to swap departures with so many others."""
    swap_chain: _PositiveCount = 5
    """The partner may then be stuck in turn. The chain has at most so many swaps."""

    # Ruin and recreate
    stall_limit: _Count = 400
    """The search restarts after so many rounds in a row without fewer unplaced blocks."""
    max_restarts: _PositiveCount = 1_000_000
    """It starts from nothing at most so many times. By default, the time limit comes first."""
    repair_stall_limit: _Count = 6
    """The first repair of a standing plan ends after so many rounds without a gain."""
    retime_probability: _Share = 0.3
    """A round gives other times to the shunts near a block's train with this probability."""
    repair_retime_probability: _Share = 0.7
    """In the first repair of a standing plan it does so with this probability."""
    edge_probability: _Share = 0.3
    """A retimed shunt aims at an edge of a random free interval with this probability."""
    swap_probability: _Share = 0.3
    """A round that removes blocks also swaps two departures with this probability."""
    whole_train_period: _PositiveCount = 10
    """Once in so many rounds without a gain, a train is moved in one piece."""
    track_noise: _Amount = 12
    """Each round adds a random cost of at most this to each track, so that the rounds differ."""
    max_removed: _Count = 6
    """A round removes at most so many related blocks."""
    track_removal_probability: _Share = 0.7
    """The blocks on one track are among the related ones with this probability."""
    max_removed_by_time: _Count = 4
    """So are at most so many blocks that have work near one moment."""
    removal_span: _Count = HOUR
    """Work is near that moment if it starts within this time of it."""
    max_retimed: _Count = 9
    """A round retimes at most so many other blocks."""
    retime_span: _Count = 30 * MINUTE
    """They move in this first part of an arrival's window, or last part of a departure's."""
    retime_margin: _Count = 5 * MINUTE
    """That period is widened by this at both ends."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value, (kind, least, most) = getattr(self, field.name), get_args(field.type)
            if type(value) not in (int, kind) or not least <= value <= most or value == inf:
                noun = "a whole number" if kind is int else "a number"
                limits = f"of at least {least}" if most == inf else f"from {least} to {most}"
                raise ValueError(f"{field.name} must be {noun} {limits}, not {value!r}")
        if self.parking_min_share > self.parking_max_share:
            raise ValueError("parking_min_share must not exceed parking_max_share")


DEFAULT_YARD_PARAMETERS = YardParameters()
