"""The `rescheduler-sim` command."""

import click

from rescheduler.cli.conventions import Commands
from simulator.commands.campaign import campaign
from simulator.commands.load import load
from simulator.commands.playing import drill, replay


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rescheduler")
def main() -> None:
    """Play disruptions against a real rescheduler server."""


for command in (drill, replay, campaign, load):
    main.add_command(command)
