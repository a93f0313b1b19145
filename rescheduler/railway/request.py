"""These options say how a solve is to be done."""

from dataclasses import dataclass, field
from enum import StrEnum

from rescheduler.railway.errors import InputError, unknown
from rescheduler.railway.terms import Terms

LONGEST_TIME_LIMIT = 24 * 3600
LONGEST_HOLD = 3600


class Turning(StrEnum):
    """Whether cut trains may turn through a pool, or only onto their own series' next train."""

    FLEXIBLE = "flexible"
    FIXED = "fixed"


class Measure(StrEnum):
    """What a revised plan may do, beyond giving trains other units and other turnarounds."""

    HOLD = "hold"
    EMPTY = "empty"
    SUBSTITUTE = "substitute"
    SWAP = "swap"


class Acceptance(StrEnum):
    AUTOMATIC = "automatic"
    MANUAL = "manual"
    WHAT_IF = "what_if"


class Method(StrEnum):
    FAST = "fast"
    TEXTBOOK = "textbook"


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The options of one solve: its limits, its method and the freedom that it has."""

    time_limit: float = 10.0
    """Seconds from the request to the checked answer."""
    gap: float = 0.001
    """Stop early once the plan is proved to be within this fraction of the optimum."""
    turning: Turning = Turning.FLEXIBLE
    method: Method = Method.FAST
    pools: tuple[str, ...] = ()
    """Stations with a pool all day, besides those that open where trains are cut."""
    terms: Terms = field(default_factory=Terms)
    hold: float = 0
    """Seconds that a train may be held for late stock or shunting, without a search."""
    measures: tuple[Measure, ...] = tuple(Measure)
    max_hold: float = 900
    """The most seconds for which the search holds a departure."""
    improve: bool = False
    """Also make the gains that no disruption calls for."""

    @property
    def hold_limit(self) -> int:
        """The most seconds that a solve may hold a departure, by either leave."""
        return int(max(self.hold, self.max_hold * (Measure.HOLD in self.measures)))

    def __post_init__(self) -> None:
        if strange := [name for name in self.measures if name not in list(Measure)]:
            raise unknown("measure", strange[0], list(Measure))
        object.__setattr__(self, "measures", tuple(m for m in Measure if m in self.measures))
        if not 0 < self.time_limit <= LONGEST_TIME_LIMIT:
            raise InputError(
                f"the time limit must be above 0 and at most {LONGEST_TIME_LIMIT} seconds, "
                f"not {self.time_limit:g}"
            )
        if not 0 <= self.gap < 1:
            raise InputError(f"the gap must be a fraction from 0 to below 1, not {self.gap:g}")
        for name, hold in (("hold", self.hold), ("longest hold", self.max_hold)):
            if not 0 <= hold <= LONGEST_HOLD:
                raise InputError(
                    f"the {name} must be from 0 to {LONGEST_HOLD // 60} minutes, not {hold / 60:g}"
                )
        for name, kind in (("turning", Turning), ("method", Method)):
            value = getattr(self, name)
            if value not in list(kind):
                raise InputError(f'{name} must be {" or ".join(kind)}, not "{value}"')
            object.__setattr__(self, name, kind(value))
