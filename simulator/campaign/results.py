"""A campaign's table, and its ranking of lines and hours."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import starmap
from operator import eq, gt, lt
from pathlib import Path
from statistics import mean
from typing import Any

from rescheduler.api import InputError, clock
from rescheduler.formats.table import write_table
from rescheduler.railway.clock import HOUR
from simulator.campaign.drills import Drill
from simulator.campaign.worker import Scores
from simulator.score import ADDED, HEADINGS, SERVER, Score, table_text

FORMAT = 1
SUFFIXES = ".csv", ".parquet"
SHOWN = 10
COMPARED = {"cancelled_trips": "trips", "cancelled_passenger_km": "passenger-km"}
OUTCOMES = "fewer", "as_many", "more"

Row = dict[str, Any]


def require_table(path: Path) -> None:
    if path.suffix.casefold() not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {' or '.join(SUFFIXES)}")


def result_rows(drills: Sequence[Drill], done: Mapping[str, Scores], usual: float) -> list[Row]:
    """Make a row for each drill and dispatcher. `usual` is an undisturbed day's seat shortage."""
    return [
        {
            "drill": drill.name,
            "line": drill.line,
            "hour": drill.start // HOUR,
            "start": clock(drill.start),
            "end": clock(drill.end),
            "dispatcher": name,
            "harm": round(score["blocked_passenger_km"] + score["seat_shortage_km"] - usual, 3),
            **{figure: value for figure, value in score.items() if figure not in ADDED},
            "format": FORMAT,
            # These follow the columns of the first release, whose drills have none of them.
            **{figure: score.get(figure) for figure in ADDED},
        }
        for drill in drills
        for name, score in done.get(drill.key, {}).items()
    ]


def table_bytes(path: Path, rows: Sequence[Row]) -> bytes:
    if path.suffix.casefold() == ".csv":
        return write_table(list(rows[0]), (list(row.values()) for row in rows))
    import polars

    polars.DataFrame(rows, infer_schema_length=None).write_parquet(file := io.BytesIO())
    return file.getvalue()


def totals(rows: Sequence[Row]) -> dict[str, Score]:
    """Each dispatcher's figures, as the mean of a drill. The worst latency is that of them all."""

    def figure(own: Sequence[Row], name: str) -> Any:
        values = [row[name] for row in own if row[name] is not None]
        return (max if name == "latency_max" else mean)(values) if values else None

    return {
        name: Score(**{f.name: figure(own, f.name) for f in fields(Score)})
        for name, own in _by(rows, "dispatcher").items()
    }


def comparisons(rows: Sequence[Row]) -> dict[str, dict[str, dict[str, int]]]:
    """Count the drills in which the rescheduler cancels fewer than each baseline, as many or more.

    A drill that lacks a figure is not counted for that figure.
    """
    groups = _by(rows, "dispatcher")
    ours = {row["drill"]: row for row in groups.pop(SERVER)}

    def tally(theirs: Sequence[Row], figure: str) -> dict[str, int]:
        pairs = [(ours[row["drill"]][figure], row[figure]) for row in theirs]
        known = [pair for pair in pairs if None not in pair]
        return {
            outcome: sum(starmap(test, known))
            for outcome, test in zip(OUTCOMES, (lt, eq, gt), strict=True)
        }

    return {name: {f: tally(own, f) for f in COMPARED} for name, own in groups.items()}


def comparison_text(compared: Mapping[str, Mapping[str, Mapping[str, int]]]) -> str:
    rows = [["Drills in which the rescheduler cancels", "Fewer", "As many", "More"]]
    for name, figures in compared.items():
        for figure, counts in figures.items():
            cells = (str(n) if any(counts.values()) else "-" for n in counts.values())
            rows.append([f"{HEADINGS[name]}: {COMPARED[figure]}", *cells])
    return table_text(rows)


def ranking(rows: Sequence[Row], column: str) -> list[Row]:
    """Rank lines or hours by their mean harm under the rescheduler, the worst first."""
    ranked = [
        {
            column: value,
            "drills": len(own),
            **{
                name: round(mean(row[name] for row in own), 2)
                for name in ("harm", "blocked_trips", "cancelled_trips", "shunting_changes")
            },
        }
        for value, own in _by([row for row in rows if row["dispatcher"] == SERVER], column).items()
    ]
    return sorted(ranked, key=lambda row: -row["harm"])


def ranking_text(ranked: Sequence[Row], column: str) -> str:
    head = f"Worst {column}s", "Drills", "Harm", "Blocked", "Cancelled", "Shunting changes"
    cells = (
        [
            clock(value * HOUR) if column == "hour" else value,
            *(str(count), f"{harm:,.0f}", *(f"{figure:.1f}" for figure in rest)),
        ]
        for value, count, harm, *rest in map(dict.values, ranked[:SHOWN])
    )
    return table_text([head, *cells])


def _by(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups
