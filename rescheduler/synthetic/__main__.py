"""`python -m rescheduler.synthetic DIR` writes the tables of noordoost, without its plan."""

import sys
from pathlib import Path

from rescheduler.formats.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.synthetic.noordoost import noordoost

if __name__ == "__main__":
    write_files(Path(sys.argv[1]), dump_scenario(noordoost()))
