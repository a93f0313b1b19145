"""This module plots cost against time, for both methods on every case."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.comparison import CaseResult

FLOOR, CEILING = 0.01, 1000
"""Percent above the best known. Costs beyond these are drawn at the edge."""
COLOURS = {"fast": "#0b62a4", "textbook": "#d1630b"}


def plot(outcomes: Mapping[str, Sequence[CaseResult]], path: Path) -> None:
    figure = Figure(figsize=(5 * len(outcomes), 3.8), layout="constrained")
    panels = figure.subplots(1, len(outcomes), sharey=True, squeeze=False)[0]
    for panel, (name, cases) in zip(panels, outcomes.items(), strict=True):
        for method, colour in COLOURS.items():
            panel.plot([], [], color=colour, label=method)
            for outcome in cases:
                run = outcome.fast if method == "fast" else outcome.textbook
                if run is None:
                    continue
                times = [step.seconds for step in run.clean]
                gaps = [100 * (step.cost / outcome.best.cost - 1) for step in run.clean]
                gaps = [min(max(gap, FLOOR), CEILING) for gap in gaps]
                panel.step(times, gaps, where="post", color=colour, alpha=0.5, linewidth=1)
                last = (times[-1], gaps[-1], "o") if times else (run.limit, CEILING, "x")
                panel.plot(*last, color=colour, markersize=4)
        panel.axhline(1, color="grey", linestyle=":", linewidth=1)
        panel.set(xscale="log", yscale="log", title=name, xlabel="Seconds from the request")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("Percent above the best known cost")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(
            path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else {}
        )
