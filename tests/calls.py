"""Counts how often functions really run, which shows a cache at work without timing anything."""

import inspect
import sys
import threading
from collections import Counter
from contextlib import contextmanager


@contextmanager
def counting(*functions):
    """Yields the runs of each by name, in this thread and new ones. A cache hit is not a run."""
    runs = Counter()
    names = {inspect.unwrap(function).__code__: function.__name__ for function in functions}

    def note(frame, event, _):
        if event == "call" and frame.f_code in names:
            runs[names[frame.f_code]] += 1

    threading.setprofile(note)
    sys.setprofile(note)
    try:
        yield runs
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
