"""This module compares the fast method with the textbook one, case by case and in summary."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import geometric_mean, median

from benchmarks.cases import Case
from benchmarks.measure import TimedAnswer, TimedSolve, bench
from rescheduler.api import Method, SolveOptions

LIMIT = 5.0
NEAR = 1.01
"""A plan is near the best known one if it costs at most this many times as much."""


@dataclass
class CaseResult:
    """The result of a case is the solves of both methods on it."""

    case: str
    seed: int
    fast: TimedSolve
    longer: TimedSolve | None = None
    """The fast method with more time and a tighter gap, which gives the best known cost."""
    textbook: TimedSolve | None = None

    @property
    def runs(self) -> list[TimedSolve]:
        return [run for run in (self.fast, self.longer, self.textbook) if run]

    @property
    def best(self) -> TimedAnswer:
        steps = (step for run in self.runs for step in run.steps)
        return min(steps, key=lambda step: (step.violations, step.cost))

    @property
    def answer(self) -> TimedAnswer:
        return self.fast.steps[-1]

    @property
    def gap(self) -> float:
        return self.answer.cost / self.best.cost - 1

    def near_after(self, run: TimedSolve | None) -> float | None:
        return run.time_to(NEAR * self.best.cost) if run else None

    @property
    def fast_near(self) -> float | None:
        """Seconds until a near plan. The longer solve is used if the short one finds none."""
        return self.near_after(self.fast) or self.near_after(self.longer)

    @property
    def speed_up(self) -> float | None:
        """The textbook time over the fast time. A time-out of either counts as the limit."""
        if not self.textbook:
            return None
        fast = self.fast_near or self.textbook.limit
        return (self.near_after(self.textbook) or self.textbook.limit) / fast


def run_fast(scenario: str, case: Case, longer: float) -> CaseResult:
    with bench(scenario) as server:
        fast = server.run(case.disruptions, SolveOptions(time_limit=LIMIT))
        outcome = CaseResult(str(case), case.seed, fast)
        if longer:
            outcome.longer = server.run(case.disruptions, SolveOptions(time_limit=longer, gap=1e-4))
    return outcome


def run_textbook(
    scenario: str, cases: Sequence[tuple[Case, CaseResult]], limit: float, jobs: int
) -> Iterator[CaseResult]:
    """Solve each case by the textbook method until its plan is near the best known.

    The method uses one core, so there can be as many `jobs` as cores.
    """

    def run(case: Case, outcome: CaseResult) -> CaseResult:
        options = SolveOptions(time_limit=limit, method=Method.TEXTBOOK)
        with bench(scenario, Method.TEXTBOOK) as server:
            outcome.textbook = server.run(case.disruptions, options, NEAR * outcome.best.cost)
        return outcome

    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(lambda pair: run(*pair), cases)


HEADING = (
    "| Seed | Disruption | Best known | Fast: first, s | Within 1%, s | Gap | To bound | MB "
    "| Textbook: first, s | Within 1%, s | To bound | MB | Ratio |\n" + "|---" * 13 + "|"
)


def row(outcome: CaseResult) -> str:
    def seconds(value: float | None, run: TimedSolve) -> str:
        return f">{run.limit:g}" if value is None else f"{value:.{2 if value < 10 else 0}f}"

    def to_bound(run: TimedSolve) -> str:
        best = run.best
        return f"{1 - best.bound / best.cost:.1%}" if best and best.bound is not None else "-"

    fast, textbook, cancelled = outcome.fast, outcome.textbook, outcome.best.cancelled
    cells = [
        str(outcome.seed),
        outcome.case.replace(" blocked", "").replace("unit ", ""),
        f"{outcome.best.cost:,.0f}" + (f" ({cancelled} cancelled)" if cancelled else ""),
        seconds(fast.first, fast),
        seconds(outcome.fast_near, outcome.longer or fast),
        f"{outcome.gap:.2%}",
        to_bound(fast),
        f"{fast.megabytes:.0f}",
    ]
    if textbook:
        near = outcome.near_after(textbook)
        cells += [seconds(textbook.first, textbook), seconds(near, textbook), to_bound(textbook)]
        cells += [f"{textbook.megabytes:.0f}", f"{'' if near else '>'}{outcome.speed_up:.1f}"]
    return f"| {' | '.join(cells + ['-'] * (13 - len(cells)))} |"


def summary(outcomes: Sequence[CaseResult]) -> Iterator[str]:
    firsts = [outcome.fast.first or float("inf") for outcome in outcomes]
    yield f"First checked plan: median {median(firsts):.2f} s, worst {max(firsts):.2f} s"
    gaps = [outcome.gap for outcome in outcomes]
    yield f"Gap to the best known at {LIMIT:g} s: median {median(gaps):.2%}, worst {max(gaps):.2%}"
    own = [o.gap * o.best.cost / (o.best.cost - o.best.cancellation_cost) for o in outcomes]
    yield f"The same, as a share of the cost without cancellations: worst {max(own):.2%}"
    extra = sum(outcome.answer.cancelled > outcome.best.cancelled for outcome in outcomes)
    faulty = sum(bool(outcome.answer.violations) for outcome in outcomes)
    yield f"Cases with an extra cancellation: {extra}; with a violation: {faulty}"
    early = sum(outcome.fast.late < -LIMIT / 5 for outcome in outcomes)
    yield f"Ended early, with the gap proved: {early} of {len(outcomes)}"
    late = max(run.late for outcome in outcomes for run in outcome.runs if run.steps)
    yield f"Latest answer: {1000 * late:+.0f} ms from the limit"
    if ratios := [outcome.speed_up for outcome in outcomes if outcome.speed_up]:
        out = sum(o.near_after(o.textbook) is None for o in outcomes if o.textbook)
        yield (
            f"Time to within 1%, textbook over fast: geometric mean {geometric_mean(ratios):.1f}, "
            f"least {min(ratios):.1f}; the textbook method timed out {out} of {len(ratios)} times"
        )
