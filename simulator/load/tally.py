"""The tally collects the latencies and errors of a load test."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from math import ceil
from typing import Any

PERCENTILES = (50, 95, 99)


@dataclass
class Calls:
    """These are the calls of one kind. Failed calls are timed too."""

    seconds: "array[float]" = field(default_factory=lambda: array("f"))
    errors: Counter[str] = field(default_factory=Counter)
    missed: int = 0

    def record(self) -> dict[str, Any]:
        times = sorted(self.seconds)
        ranks = {f"p{p}_ms": ceil(len(times) * p / 100) for p in PERCENTILES} | {"max_ms": 0}
        own = {
            key: round(1000 * times[rank - 1], 2) if times else None for key, rank in ranks.items()
        }
        return {"calls": len(times), **own, "errors": dict(self.errors), "missed": self.missed}


@dataclass
class Tally:
    kinds: dict[str, Calls] = field(default_factory=lambda: defaultdict(Calls))
    causes: dict[str, str] = field(default_factory=dict)
    """This keeps the first message of each kind of error."""
    seconds: float = 0
    reads_while_solving: int = 0
    lag: float = 0
    """No call began later after its due time than this. The lag counts in that call's latency."""

    def fail(self, kind: str, code: str, cause: str) -> None:
        self.kinds[kind].errors[code] += 1
        self.causes.setdefault(f"{kind} {code}", cause)

    @property
    def clean(self) -> bool:
        return not any(own.errors or own.missed for own in self.kinds.values())

    def record(self) -> dict[str, Any]:
        return {
            "seconds": round(self.seconds, 2),
            "rpcs": {kind: own.record() for kind, own in sorted(self.kinds.items())},
            "errors": sum(own.errors.total() for own in self.kinds.values()),
            "missed_deadlines": sum(own.missed for own in self.kinds.values()),
            "causes": self.causes,
            "reads_while_solving": self.reads_while_solving,
            "generator_lag_ms": round(1000 * self.lag, 2),
            "synthetic": True,
        }

    def text(self) -> str:
        heads = "Calls", *(f"p{p}, ms" for p in PERCENTILES), "Max, ms", "Errors", "Missed"
        lines = [f"{'':<26}" + "".join(f"{head:>10}" for head in heads)]
        for kind, own in sorted(self.kinds.items()):
            calls, *times, _, missed = own.record().values()
            cells = calls, *("-" if t is None else f"{t:.1f}" for t in times), own.errors.total()
            lines.append(f"{kind:<26}" + "".join(f"{cell:>10}" for cell in (*cells, missed)))
        lines += [f"{kind}: {cause}" for kind, cause in self.causes.items()]
        lines.append(
            f"\nSynthetic traffic, in {self.seconds:.1f} s. {self.reads_while_solving} reads found "
            f"the server at work. Calls were begun at most {1000 * self.lag:.0f} ms late."
        )
        return "\n".join(lines)
