"""What all commands share: their common options, their output and their exit codes."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import click

from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.proposal import Proposal
from rescheduler.railway.request import Method, SolveOptions, Turning
from rescheduler.report.records import Record, proposal_record
from rescheduler.report.text import progress_line, proposal_text
from rescheduler.service.address import DEFAULT_ADDRESS

FAILED = 1
BAD_INPUT = 2

Command = TypeVar("Command", bound=Callable[..., Any])


class Commands(click.Group):
    """Turns the errors that users can cause into a message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
all_option = click.option("--all", "whole", is_flag=True, help="List every change.")
server_option = click.option(
    "--server", default=DEFAULT_ADDRESS, show_default=True, metavar="HOST:PORT"
)


def search_options(time_limit: float = SolveOptions.time_limit) -> Callable[[Command], Command]:
    """Options named as the fields of SolveOptions."""
    return _together(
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
    )


turning_option = click.option(
    "--turning",
    type=click.Choice(list(map(str, Turning)), case_sensitive=False),
    default=Turning.FLEXIBLE.value,
    show_default=True,
    help="Use the pools, or turn each cut train onto its own series.",
)


def blockage_options() -> Callable[[Command], Command]:
    return _together(
        click.option(
            "--block",
            "blocks",
            multiple=True,
            required=True,
            metavar="A-B@HH:MM-HH:MM",
            help="A blocked line, such as AMF-ZL@16:00-19:00. Can be repeated.",
        ),
        click.option(
            "--now",
            metavar="HH:MM",
            help="The time of the report.  [default: the start of the first blockage]",
        ),
        turning_option,
        search_options(),
    )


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
