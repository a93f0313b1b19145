"""This is the entry point of the `rescheduler` command."""

import click

from rescheduler.cli import advice, export, imports, offline, online, serve, upkeep, yard
from rescheduler.cli.conventions import Commands


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rescheduler")
def main() -> None:
    """Real-time rolling stock rescheduling.

    SCENARIO is a folder or the bundled name noordoost. Exit codes: 0 done, 1 the plan has
    violations or the run failed, 2 bad input.
    """


for command in (
    *(offline.solve, offline.plan, offline.check, offline.example, imports.import_, advice.advise),
    *(online.demo, serve.serve, online.report, online.status, online.load, online.watch),
    *(online.accept, online.rollback, online.compare, yard.yard, yard.orders),
    *(upkeep.history, upkeep.backup, upkeep.restore, upkeep.token, export.export),
):
    main.add_command(command)
