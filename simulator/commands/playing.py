"""`drill` and `replay`: one day, from a script or from recordings."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from rescheduler.api import ChangeKind, Outcome, Proposal, clock
from rescheduler.check.reference_plan import stored_reference
from rescheduler.cli.connection import credentials
from rescheduler.cli.conventions import (
    finish,
    hold_option,
    json_option,
    measure_options,
    search_options,
    solve_options,
    turning_option,
)
from rescheduler.cli.pages import html_option, write_page
from rescheduler.formats.dates import parse_date
from rescheduler.railway.clock import HOUR
from rescheduler.report.page.content import PageContent, SolveProgress
from rescheduler.report.records import Record, proposal_record, status_record
from rescheduler.report.text import status_text, synthetic_note
from simulator.baselines import scores_beside
from simulator.commands.options import (
    baseline_option,
    let_clear_option,
    progress,
    recorded_options,
    say,
    seed_option,
    target_options,
)
from simulator.events import Event, merged
from simulator.player import PlaybackOptions, PlayedDay, Player
from simulator.score import HEADINGS, score_table, table_text
from simulator.script import BUNDLED_SCRIPT, read_script
from simulator.sources.any_file import SourceReader
from simulator.sources.disruptions import ArchiveFilter
from simulator.sources.synthetic import synthetic_day
from simulator.target_server import TargetServer

MISSING_SHOWN = 10
_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("path", metavar="[SCRIPT]", default=BUNDLED_SCRIPT, type=_PATH)
@target_options
@turning_option
@hold_option()
@measure_options()
@let_clear_option
@search_options(time_limit=5)
@baseline_option("both")
@html_option
@json_option
def drill(
    path: Path,
    scenario: str | None,
    server: str | None,
    let_clear: str | None,
    baselines: frozenset[str],
    html: Path | None,
    as_json: bool,
    **search: Any,
) -> None:
    """Play a scripted day of disruptions, or else the bundled synthetic one."""
    script, playback = read_script(path), PlaybackOptions(solve_options(**search), scripted=True)
    with ExitStack() as stack:
        target = TargetServer(stack, server, scenario, credentials())
        events = script.resolve(target.scenario)
        events = [event.letting_all_clear() for event in events] if let_clear else events
        day = _Playback(script.name, events, playback, baselines, html)
        record, text, clean = day.play(target)
    finish(as_json, {"script": script.name, **record}, text, clean)


@click.command()
@click.argument("paths", metavar="[FILE]...", nargs=-1, type=_PATH)
@target_options
@click.option("--date", metavar="YYYY-MM-DD", help="Of the recording.  [default: the scenario's]")
@click.option(
    "--line", "lines", multiple=True, metavar="A-B", help="Only its recorded disruptions."
)
@recorded_options
@seed_option
@click.option(
    "--speed",
    type=click.FloatRange(0, 1e9),
    default=0,
    metavar="N",
    help="Seconds of the day for each second.  [default: flat out]",
)
@click.option(
    "--interval",
    type=click.IntRange(0, HOUR),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="Delays are told together, this often.",
)
@turning_option
@hold_option(5)
@measure_options()
@let_clear_option
@search_options()
@click.option(
    "--delay-time-limit",
    type=click.FloatRange(0, HOUR, min_open=True),
    default=1.5,
    show_default=True,
    metavar="SECONDS",
    help="The time limit for a message with nothing but delays, if that is less.",
)
@baseline_option("both")
@click.option("--dry-run", is_flag=True, help="Only list the events, without a server.")
@html_option
@json_option
def replay(
    paths: Sequence[Path],
    scenario: str | None,
    server: str | None,
    date: str | None,
    seed: int,
    interval: int,
    let_clear: str | None,
    baselines: frozenset[str],
    dry_run: bool,
    html: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Play recorded delays and disruptions, or else a synthetic day, and score the result.

    A FILE is the train archive or the disruptions archive of Rijden de Treinen, GTFS-Realtime trip
    updates or a folder of those, or a table of train, station, time and delay.
    """
    wanted, zone = ArchiveFilter(*map(given.pop, ("ids", "lines", "extent"))), given.pop("times_in")
    pace = {name: given.pop(name) for name in ("delay_time_limit", "speed")}
    playback = PlaybackOptions(solve_options(**given), **pace)
    with ExitStack() as stack:
        target = TargetServer(stack, server, scenario, credentials())
        own = target.scenario.day
        recorded_on = replace(own, date=parse_date(date)) if date else own
        reader = SourceReader(target.scenario, target.files, recorded_on, zone, wanted)
        recordings = list(map(reader.read, paths)) or [synthetic_day(target.scenario, seed)]
        events = merged((event for own in recordings for event in own.events), interval)
        events = [event.letting_all_clear() for event in events] if let_clear else events
        accounts = [own.text() for own in recordings]
        record: Record = {"sources": [own.record() for own in recordings]}
        if dry_run:
            told = [(clock(e.at), str(part)) for e in events for part in e.parts()]
            record["events"] = [{"at": at, "text": text} for at, text in told]
            return finish(as_json, record, "\n".join([*map("  ".join, told), *accounts]))
        say(accounts)
        title = ", ".join(own.name for own in recordings)
        more, text, clean = _Playback(title, events, playback, baselines, html, accounts).play(
            target
        )
    return finish(as_json, record | more, "\n".join([*accounts, text]), clean)


@dataclass(frozen=True)
class _Playback:
    """A playback plays one day with its baselines, and writes up the result."""

    title: str
    events: Sequence[Event]
    playback: PlaybackOptions
    baselines: frozenset[str]
    html: Path | None
    notes: Sequence[str] = ()

    def play(self, target: TargetServer) -> tuple[Record, str, bool]:
        """Return the JSON record, the text, and whether every plan could be driven."""
        events, scenario, began = self.events, target.scenario, time.monotonic()
        client = target.begin(events[0] if events else None)
        answers, solves, outcomes = list[Record](), list[SolveProgress](), dict.fromkeys(Outcome, 0)
        with progress("Playing", len(events)) as advance:

            def take(event: Event, answer: Proposal) -> None:
                outcomes[answer.outcome] += 1
                if answer.outcome is Outcome.SOLVED:
                    solves.append(
                        SolveProgress(f"{clock(event.at)} {event}", answer.progress, answer.bound)
                    )
                if self.playback.scripted:
                    answers.append(proposal_record(answer, scenario.synthetic))
                quiet = event.has_only_delays and answer.outcome is not Outcome.SOLVED
                advance("" if quiet and not self.playback.scripted else _line(event, answer))

            played = Player(client, scenario, self.playback).play(events, take)
            _ = played.server  # Running the trains is part of the day's seconds.
        seconds, status, plan = time.monotonic() - began, client.status(), client.plan()
        assert status.in_force

        def again(name: str, playback: PlaybackOptions) -> PlayedDay:
            say([f"Playing it again for the baseline: {HEADINGS[name].lower()}."])
            with progress(HEADINGS[name], len(events)) as advance:
                player = Player(target.fresh(), scenario, playback)
                return player.play(events, lambda *_: advance(""))

        scores = scores_beside(played, self.playback, self.baselines, again)
        stopped = list(played.server.stopped.values())
        missing, table = played.server.missing, score_table(scores)
        tally = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
        notes = [
            f"Messages: {tally}, in {seconds:.0f} s.",
            *played.unused.lines("Not used"),
            *(
                f"Violation: {violation.message}"
                for violation in list(played.violations.values())[:MISSING_SHOWN]
            ),
            *(f"Units not there: {line}" for line in missing[:MISSING_SHOWN]),
            *(f"Ordered into a closure: {line}" for line in stopped[:MISSING_SHOWN]),
        ]
        if self.html:
            plans = stored_reference(scenario), plan, status.in_force.verdict
            told = [line for text in (*self.notes, *notes) for line in text.splitlines()]
            write_page(self.html, PageContent(self.title, scenario, *plans, solves, table, told))
        record = {
            **({"events": answers} if self.playback.scripted else {}),
            **status_record(status),
            "seconds": seconds,
            "messages": outcomes,
            "unused": played.unused.record(),
            "missing_units": missing,
            "ordered_into_closure": stopped,
            "scores": {name: score.record() for name, score in scores.items()},
        }
        ending = (
            [status_text(status)] if self.playback.scripted else synthetic_note(scenario.synthetic)
        )
        return record, "\n".join([*notes, "", table_text(table), "", *ending]), played.clean


def _line(event: Event, answer: Proposal) -> str:
    kinds = [change.kind for change in answer.changes]
    return (
        f"{clock(event.at)}  {event}\n"
        f"       version {answer.version}, {answer.outcome} in {answer.seconds:.1f} s (first plan "
        f"{answer.first_plan_seconds:.1f} s): {kinds.count(ChangeKind.CUT)} trains cut, "
        f"{kinds.count(ChangeKind.STRANDED)} stranded, "
        f"{kinds.count(ChangeKind.TURNAROUND)} new turnarounds, "
        f"{answer.verdict.figures.cancelled_trips} trips cancelled so far, "
        f"{len(answer.verdict.violations)} violations"
    )
