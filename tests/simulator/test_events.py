from dataclasses import replace

from rescheduler.api import Blockage, Delay
from simulator.events import Event, merged


def test_merging_keeps_the_last_delay_of_a_train_and_everything_else():
    block, first, last = Blockage("A", "B", 0, 60), Delay("1", "A", 60), Delay("1", "B", 120)
    for again in (block, replace(block)):
        [event] = merged([Event(0, (first, block)), Event(0, (again, last))])
        assert event.news == (last, block, block)
