"""Compiled code is kept on disk, but never used once anything in it has been edited."""

import os
import subprocess
import sys
from pathlib import Path

import rescheduler

IMPORT = "from rescheduler.solver.jit import compiled\n"
SOURCES = {
    "constants.py": "HUNDREDS = 100\n",
    "far/inner.py": IMPORT + "tens = compiled(lambda: 10)\n",
    "middle.py": IMPORT
    + "from tiny.constants import HUNDREDS\n"
    + "from tiny.far import inner\n"
    + "@compiled\n"
    + "def middle(): return HUNDREDS + inner.tens()\n",
    "outer.py": IMPORT
    + "from tiny.middle import middle\n"
    + "@compiled\n"
    + "def outer(): return middle() + 1\n",
}
RUN = "from tiny.outer import outer; print(outer(), len(outer.stats.cache_hits))"


def test_editing_a_function_or_anything_that_it_uses_compiles_it_again(tmp_path):
    package = tmp_path / "tiny"
    for name, text in SOURCES.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    environment = os.environ | {
        "PYTHONPATH": str(Path(rescheduler.__file__).parents[1]),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }

    def run():
        """The result, and whether the code came from the cache."""
        command = [sys.executable, "-B", "-c", RUN]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120)
        result, hits = map(int, output.split())
        return result, bool(hits)

    def edit(name, old, new):
        """Numba goes by a file's size and time, so both stay as they were."""
        before = (package / name).stat()
        (package / name).write_text(SOURCES[name].replace(old, new))
        os.utime(package / name, ns=(before.st_atime_ns, before.st_mtime_ns))

    assert run() == (111, False)
    assert run() == (111, True)
    edit("outer.py", "+ 1", "+ 2")
    assert run() == (112, False)
    edit("far/inner.py", "10", "20")
    assert run() == (122, False)
    edit("constants.py", "100", "200")
    assert run() == (222, False)
