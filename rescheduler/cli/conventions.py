"""All commands share these options, this way of printing and these exit codes."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import click

from rescheduler.formats.notation import NOTATIONS
from rescheduler.formats.table import parse_number, words
from rescheduler.railway.clock import MINUTE
from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.proposal import Proposal
from rescheduler.railway.request import Measure, Method, SolveOptions, Turning
from rescheduler.railway.terms import Terms
from rescheduler.report.records import Record, proposal_record
from rescheduler.report.text import progress_line, proposal_text

FAILED = 1
BAD_INPUT = 2

Command = TypeVar("Command", bound=Callable[..., Any])


class Commands(click.Group):
    """This command group turns the errors that users can cause into a message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Combine several click options into one decorator."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
all_option = click.option("--all", "whole", is_flag=True, help="List every change.")


def search_options(time_limit: float = SolveOptions.time_limit) -> Callable[[Command], Command]:
    """Add the options that `solve_options` reads."""
    return together(
        click.option(
            "--time-limit",
            type=float,
            default=time_limit,
            show_default=True,
            metavar="SECONDS",
            help="From the request to the checked answer.",
        ),
        click.option(
            "--gap",
            type=float,
            default=SolveOptions.gap,
            show_default=True,
            metavar="FRACTION",
            help="Stop once the plan is proved this near to the optimum.",
        ),
        click.option(
            "--method",
            type=click.Choice(list(map(str, Method)), case_sensitive=False),
            default=Method.FAST.value,
            show_default=True,
            help="The anytime search, or the whole model at once.",
        ),
        click.option("--pools", default="", metavar="A,B", help="Stations with a pool all day."),
        click.option(
            "--cost",
            "costs",
            multiple=True,
            metavar="NAME=VALUE",
            help="A cost for this solve, such as turn_pattern=200. Can be repeated.",
        ),
        click.option(
            "--paper-costs",
            is_flag=True,
            help="One price for any cancelled trip, and none for changing the plan in force.",
        ),
    )


def measure_options() -> Callable[[Command], Command]:
    """Add the options of `solve_options` that only a revision of a plan has."""
    return together(
        click.option(
            "--measures",
            default=",".join(Measure),
            show_default=True,
            metavar="LIST|none",
            help="What the plan may do besides giving trains other units and turnarounds.",
        ),
        click.option(
            "--max-hold",
            type=float,
            default=SolveOptions.max_hold / MINUTE,
            show_default=True,
            metavar="MINUTES",
            help="The longest that the search holds a departure for its stock or its shunting.",
        ),
        click.option("--improve", is_flag=True, help="Also make gains that no news calls for."),
    )


def _measures(text: str) -> tuple[Measure, ...]:
    names = words(text.lower())
    if names in (["none"], ["all"]):
        return tuple(Measure) if names == ["all"] else ()
    if not names or not set(names) <= set(Measure):
        raise InputError(f'--measures takes a list of {", ".join(Measure)}, or none; not "{text}"')
    return tuple(map(Measure, names))


def solve_options(
    pools: str,
    costs: Sequence[str],
    cyclic: bool = False,
    seat_norm: bool = False,
    paper_costs: bool = False,
    hold: float = 0,
    max_hold: float = SolveOptions.max_hold / MINUTE,
    measures: str = "all",
    **search: Any,
) -> SolveOptions:
    prices = {}
    for text in costs:
        name, given, value = text.partition("=")
        if not given:
            raise InputError(f'"{text}" is not a cost; write it like turn_pattern=200')
        prices[name.strip()] = parse_number(value)
    stations = tuple(name.strip() for name in pools.split(",") if name.strip())
    terms = Terms(costs=prices, cyclic=cyclic, seat_norm=seat_norm, paper_costs=paper_costs)
    return SolveOptions(
        pools=stations,
        terms=terms,
        hold=hold * MINUTE,
        max_hold=max_hold * MINUTE,
        measures=_measures(measures),
        **search,
    )


turning_option = click.option(
    "--turning",
    type=click.Choice(list(map(str, Turning)), case_sensitive=False),
    default=Turning.FLEXIBLE.value,
    show_default=True,
    help="Use the pools, or turn each cut train onto its own series.",
)


def hold_option(minutes: float = 0) -> Callable[[Command], Command]:
    return click.option(
        "--hold",
        type=float,
        default=minutes,
        show_default=True,
        metavar="MINUTES",
        help="A train may wait so long for late stock or shunting, without a search.",
    )


def report_options() -> Callable[[Command], Command]:
    """Add an option for each notation of a disruption or pin, and the options of the solve."""
    return together(
        *(
            click.option(
                f"--{kind}", multiple=True, metavar=notation.example, help=notation.meaning
            )
            for kind, notation in NOTATIONS.items()
        ),
        click.option(
            "--now",
            metavar="HH:MM",
            help="The time of the report.  [default: the start of the first new disruption]",
        ),
        turning_option,
        hold_option(),
        measure_options(),
        search_options(),
    )


def typed_notations(given: dict[str, Any]) -> list[tuple[str, str]]:
    """Remove the notations from a command's options, and return each with its text."""
    return [(kind, text) for kind in NOTATIONS for text in given.pop(kind.replace("-", "_"))]


def follow(proposals: Iterable[Proposal]) -> Proposal:
    """Show the progress on standard error, and return the last proposal."""
    for proposal in proposals:
        if not proposal.final:
            click.echo(progress_line(proposal), err=True)
    return proposal


def finish(as_json: bool, record: Record, text: str, clean: bool = True) -> None:
    click.echo(json.dumps(record) if as_json else text)
    if not clean:
        click.get_current_context().exit(FAILED)


def finish_with(proposal: Proposal, synthetic: Sequence[str], as_json: bool, whole: bool) -> None:
    record, text = proposal_record(proposal, synthetic), proposal_text(proposal, synthetic, whole)
    finish(as_json, record, text, clean=not proposal.verdict.violations)
