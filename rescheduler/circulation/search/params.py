"""The tuning parameters of the fast search, which docs/algorithm.md explains as a whole."""

from dataclasses import dataclass, fields
from enum import Enum, auto
from math import inf
from typing import Annotated, NamedTuple, get_args

from rescheduler.railway.clock import HOUR, MINUTE


class _Range(NamedTuple):
    """The values that a parameter may have, or both numbers of a pair."""

    low: float
    high: float = inf
    excludes_low: bool = False

    def admits(self, value: float) -> bool:
        return (self.low < value if self.excludes_low else self.low <= value) and value <= self.high

    def __str__(self) -> str:
        low = f"above {self.low}" if self.excludes_low else f"at least {self.low}"
        return low if self.high == inf else f"{low} and at most {self.high}"


Count = Annotated[int, _Range(0)]
PositiveCount = Annotated[int, _Range(1)]
Amount = Annotated[float, _Range(0)]
Positive = Annotated[float, _Range(0, excludes_low=True)]
Share = Annotated[float, _Range(0, 1)]
PositivePair = Annotated[tuple[float, float], _Range(0, excludes_low=True)]
SharePair = Annotated[tuple[float, float], _Range(0, 1, excludes_low=True)]


class Neighbourhood(Enum):
    """Which groups the large neighbourhood search sets free around a centre."""

    REGION = auto()
    """The whole day of the nearest trains, which in a small model is everything."""
    PERIOD = auto()
    """The groups of the region that are nearest in time."""
    NEARBY = auto()
    """The groups that are most related to the centre."""
    AGREED = auto()
    """Nearby groups, and all of the region on which the incumbent and the relaxation agree."""


@dataclass(frozen=True, kw_only=True)
class SearchParameters:
    """The parameters of the fast search. A value out of range raises ValueError.

    Times are in seconds, and a pair is the least and the most. Temperatures, and whatever is said
    to be in cost scales, are multiples of the mean cost of a group without cancellations.
    """

    seed: Count = 0
    """Seeds the neighbourhood search. The timing of the threads can still change a result."""

    # Scopes
    max_scope_share: Share = 0.5
    """A scope is skipped above this share of the open trips, unless it still leaves out many."""
    near_trips: Count = 300
    """The open trips that are searched first, if the disruption itself does not touch more."""
    scope_gap: Share = 0.01
    """The gap at which the search of a scope ends, if a wider one is to follow."""
    surroundings_trips: Count = 1500
    """The surroundings hold about this many open trips, unless the disruption touches more."""
    cut_station_weight: Amount = 5
    """In choosing the surroundings, a station where trains are cut counts this many times."""
    surroundings_time_share: SharePair = (0.3, 0.45)
    """The share of the time left that a scope gets before the next is taken up."""
    max_surroundings_seconds: Positive = 20.0
    """A scope gets no more time than this, if another follows."""
    whole_time_factor: Amount = 3
    """The next model is taken up only with this many times the time that it takes to build."""

    # Repair
    deviation_penalty: Amount = 30_000.0
    """What the repair charges for each unit borrowed, or hour run, against the plan in force."""
    shortage_rounds: Count = 15
    """The most repairs that are made in a row, to be rid of cancellations."""
    shortage_deviation: Amount = 200.0
    """The deviation penalty in those."""
    shortage_price: PositivePair = (3000.0, 80_000.0)
    """The first price of a unit where one is lacking, which then doubles, and the highest."""
    reserve_share: Share = 0.05
    """A day plan's guided repair keeps this share of the fleet back, to avoid cancellations."""

    # The size of the model
    small_model_arcs: Count = 3000
    """A model of up to this many arcs goes to HiGHS whole."""
    head_start: Amount = 0.1
    """After this long, the other thread searches a small model all the same, for an early bound."""
    large_model_groups: Count = 9000
    """A model of more groups than this gets one dual ascent only, and no cores of the whole."""
    presolve_rounds: Count = 8
    """The most rounds in which infeasible columns are removed from the whole graph."""

    # Dual ascent
    steps_per_round: PositiveCount = 10
    """The gradient steps between two adjustments of the temperature and the step size."""
    rounds_per_evaluation: PositiveCount = 6
    """The rounds between two evaluations of the exact bound."""
    step_size: Positive = 0.5
    """The first and largest step size, which is scaled by temperature over curvature."""
    step_factors: PositivePair = (0.85, 1.03)
    """The step size is multiplied by the first after a round that lost, and else by the second."""
    max_momentum: Share = 0.99
    """The momentum grows with each step, up to this."""
    min_curvature: Positive = 0.05
    """This is added to every curvature, which limits the step where the bound is flat."""
    curvature_memory: Share = 0.95
    """A curvature counts as at least this share of what it was in the step before."""
    start_temperature: Positive = 1.5
    """The temperature at which the ascent on the whole graph starts."""
    min_temperature: Positive = 0.125
    """No ascent cools below this. Below twice this, it counts as cold."""
    target_speed: Positive = 1.6
    """The temperature rises if a multiplier moves more temperatures a step, and else falls."""
    temperature_factors: PositivePair = (0.6, 2.0)
    """The limits on the factor by which one round changes the temperature."""
    line_search_trigger: Amount = 10
    """A line search starts when a multiplier has moved this many temperatures in two rounds."""
    line_search_cutoff: Share = 0.15
    """It takes along the multipliers that have moved at least this share of the furthest."""
    line_search_trials: PositiveCount = 20
    """The most step lengths that it tries."""
    convergence_tolerance: Amount = 3e-4
    """A cold ascent ends when an evaluation gains less than this many cost scales a group."""
    stall_limit: PositiveCount = 5
    """The ascent restarts with half the step size after this many evaluations without a gain."""
    max_restarts: Count = 4
    """The ascent ends when it stalls again after this many restarts."""

    # Cores
    core_columns_per_group: Annotated[float, _Range(1)] = 1.7
    """The first core of the whole graph has this many columns for each group."""
    core_extra_columns: Count = 800
    """It has this many columns more."""
    core_growth: Amount = 0.6
    """After a core that was solved in time, the columns beyond one a group grow by this share."""
    core_time_share: Share = 0.2
    """A core of the whole graph may take this share of the time searched so far."""
    min_core_seconds: Positive = 0.8
    """It may always take this long."""
    core_pause: Amount = 4
    """After a slow core, its thread searches neighbourhoods for this many times as long."""
    core_presolve_rounds: Count = 5
    """The most rounds in which infeasible columns are removed from any core."""
    scaled_core_share: Share = 0.9
    """A core of the whole also takes this share of its size by least scaled reduced cost."""
    high_stakes: Positive = 100
    """A group with this many cost scales at stake has its scaled reduced costs halved."""

    # Large neighbourhood search
    neighbourhoods: tuple[tuple[Neighbourhood, bool], ...] = (
        (Neighbourhood.REGION, True),
        (Neighbourhood.REGION, True),
        (Neighbourhood.REGION, True),
        (Neighbourhood.PERIOD, False),
        (Neighbourhood.NEARBY, False),
        (Neighbourhood.NEARBY, True),
        (Neighbourhood.AGREED, False),
        (Neighbourhood.AGREED, True),
    )
    """Each iteration draws one of these: a kind, and whether the incumbent gets a discount."""
    region_groups: PositiveCount = 3000
    """The groups in a region, so that the work of an iteration does not grow with the network."""
    neighbourhood_share: SharePair = (0.12, 0.6)
    """The size of a period or a nearby neighbourhood, as a share of the region."""
    near_distance: PositivePair = (10 * MINUTE, 6 * HOUR)
    """The mean distance that a change of trains adds, in a nearby neighbourhood."""
    far_distance: PositivePair = (10 * HOUR, 1000 * HOUR)
    """The same in a region. The further, the more it is the whole day of a few trains."""
    wait_weight: PositivePair = (0.1, 1)
    """The distance of a second in a yard or pool, where a second along a train is 1."""
    loss_cap: Positive = 100
    """In half of the draws of a centre, a group's loss counts up to this many cost scales."""
    agreement: Share = 0.9
    """The relaxation agrees with the incumbent on a column whose marginal is above this."""
    kept_quantile: SharePair = (0.15, 0.5)
    """A subproblem keeps the columns up to about this quantile of the reduced costs."""
    max_proximal_term: Amount = 5
    """It keeps a global variable's values up to this proximal term: 5 allows three units."""
    discount_factor: PositivePair = (1, 8)
    """The mean discount on a column of the incumbent, as a multiple of the gap for each group."""
    max_discount_gap: Amount = 10
    """For the discount, the gap for each group counts up to this many cost scales."""
    lns_temperature: Positive = 1.3
    """The temperature at which the ascent on a subproblem starts."""
    lns_rounds: Count = 5
    """The rounds of that ascent."""
    lns_tolerance: Amount = 0.1
    """A subproblem counts as solved within this many cost scales of its bound."""
    scaled_probability: Share = 0.7
    """The share of the subproblems whose core is picked by scaled reduced cost."""
    lns_core_columns: PositiveCount = 1200
    """The first core of each kind of subproblem has this many columns beyond one a group."""
    lns_core_seconds: Positive = 0.2
    """The time that such a core should take. It is given up after four times as long."""
    lns_core_factors: PositivePair = (0.8, 1.3)
    """Its size is multiplied by the first after a slow core, and by the second after a quick."""
    lns_scale_seconds: Positive = 20.0
    """With more time left than this, regions and their cores grow in proportion."""
    lns_max_scale: Annotated[float, _Range(1)] = 3.0
    """They grow by no more than this factor."""

    # Measures
    tiny_problem_trips: Count = 4
    """A problem with no more open trips than this has every hold on offer that can be of use."""
    small_problem_trips: Count = 40
    """One with no more than this has all substitutes on offer, in sets of any size."""
    max_substitute_units: PositiveCount = 2
    """In a larger one, the most units in a substitute set or an empty run."""
    max_shortages: PositiveCount = 12
    """The most cancelled trips for which holds and empty runs are sought between two stages."""
    shortages_per_station: PositiveCount = 3
    """The most of those at one station."""
    hold_steps: PositiveCount = 3
    """The most holds that are offered to one of them."""
    nearby_yards: Count = 2
    """It gets an empty run from so many of the nearest yards."""
    spare_yards: Count = 2
    """It also gets one from so many of the nearest that have an idle unit."""
    spare_duration: Amount = 2.0 * HOUR
    """A unit counts as idle if it is not needed for this long."""
    empty_run_spacing: Amount = 20.0 * MINUTE
    """An empty run on offer serves a trip if it is no more than this too early for it."""
    round_time_share: Share = 0.25
    """After this share of its time, a search of the whole ends if it lacks stock in a new place."""
    min_round_seconds: Amount = 0.5
    """It does not unless this much is left for the next search, once its model is built."""

    # Proposals
    notable_gain: Share = 0.003
    """A gain of this share of the cost is proposed at once, unless far more is to come."""

    def __post_init__(self) -> None:
        if not self.neighbourhoods:
            raise ValueError("neighbourhoods must hold at least one kind")
        for field in fields(self):
            if field.name != "neighbourhoods":
                _validate(field.name, getattr(self, field.name), *get_args(field.type))


def _validate(name: str, value: float | tuple[float, ...], kind: object, limits: _Range) -> None:
    numbers = value if isinstance(value, tuple) else (value,)
    if kind is int and not isinstance(value, int):
        raise ValueError(f"{name} must be a whole number, not {value}")
    if kind is float and isinstance(value, tuple):
        raise ValueError(f"{name} must be one number, not {value}")
    if get_args(kind) and (len(numbers) != 2 or numbers[0] > numbers[1]):
        raise ValueError(f"{name} must be a pair of the least and the most, not {value}")
    if not all(map(limits.admits, numbers)):
        raise ValueError(f"{name} must be {limits}, not {value}")


DEFAULT_PARAMETERS = SearchParameters()
