"""What the simulator's commands share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from rescheduler.cli.connection import credential_options
from rescheduler.cli.conventions import Command, together
from rescheduler.formats.table import words
from rescheduler.railway.disruption import ALL_TRAINS
from simulator.score import FIXED, NO_MEASURES, RULE
from simulator.sources.closures import TRAINS_LEFT, Extent

_BASELINES = {
    "rule": {RULE},
    "fixed": {FIXED},
    NO_MEASURES: {NO_MEASURES},
    "both": {RULE, FIXED},
    "all": {RULE, FIXED, NO_MEASURES},
    "none": set[str](),
}

target_options = together(
    click.option(
        "--scenario", metavar="SCENARIO", help="[default: the server's own, or noordoost]"
    ),
    click.option(
        "--server", metavar="HOST:PORT", help="Its plan will change. [default: start one]"
    ),
    credential_options,
)
recorded_options = together(
    click.option("--id", "ids", multiple=True, metavar="RDT_ID", help="This recorded disruption."),
    click.option(
        "--closure",
        "extent",
        type=click.Choice(list(map(str, Extent)), case_sensitive=False),
        default=Extent.BY_CAUSE.value,
        show_default=True,
        callback=lambda _, __, value: Extent(value),
        help=f"Of a recorded disruption's line. Partial leaves {TRAINS_LEFT} trains an hour.",
    ),
    click.option("--times-in", metavar="ZONE", help="Of times that name none.  [default: local]"),
)
seed_option = click.option(
    "--seed", default=1, show_default=True, help="The same seed gives the same events."
)
let_clear_option = click.option(
    "--let-clear",
    type=click.Choice([ALL_TRAINS], case_sensitive=False),
    help="Let the trains under way drive on through every closure.",
)


def _baselines(_: click.Context, __: click.Parameter, text: str) -> frozenset[str]:
    names = words(text.lower().replace("-", "_"))
    if not names or not set(names) <= _BASELINES.keys():
        raise click.BadParameter(f'"{text}" is not a list of {", ".join(_BASELINES)}')
    return frozenset(own for name in names for own in _BASELINES[name])


def baseline_option(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--baseline",
        "baselines",
        default=default,
        show_default=True,
        callback=_baselines,
        metavar="LIST",
        help="Compare with the rule of thumb (rule), fixed turnarounds (fixed) or --measures none "
        "(no_measures); or with both of the first two, all or none.",
    )


def say(lines: Sequence[str]) -> None:
    for line in lines:
        click.echo(line, err=True)


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Counts one for each call, and prints its line if it has one. A terminal also gets a bar."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()
    hidden = not console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task(label, total=total, completed=done)

        def advance(line: str) -> None:
            bar.advance(task)
            if line:
                console.print(line)

        yield advance
