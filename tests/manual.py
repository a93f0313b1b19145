"""Runs every command and Python example in the README and the manual, as written, in a new clone.

DATA is a folder with the real files that they name, at any depth. This takes a quarter of an hour.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def pages(root):
    """In the order of the README's table."""
    readme = root / "README.md"
    names = re.findall(
        r"^\| \[[^]]+]\((docs/[\w-]+\.md)\)", readme.read_text("utf-8"), re.MULTILINE
    )
    return [readme, *(root / name for name in names)]


def blocks(page):
    return re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def script(page):
    lines = ["set -eE", "trap 'kill $(jobs -p) 2>/dev/null' ERR", "exec 2>&1"]
    lines += [] if page.name == "README.md" else [". .venv/bin/activate"]
    for language, code in blocks(page):
        lines.append(code if language == "sh" else f"python - <<'END'\n{code}END")
    # A page must stop what it has started.
    return "\n".join([*lines, "wait"])


def main(data, *only):
    failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["git", "clone", "-q", ROOT, clone := Path(scratch, "clone")], check=True)
        for path in Path(data).resolve().rglob("*.*"):
            if not (clone / path.name).exists():
                (clone / path.name).symlink_to(path)
        for page in pages(clone):
            if blocks(page) and (not only or page.name in only):
                began = time.monotonic()
                done = subprocess.run(
                    ["bash", "-c", script(page)],
                    cwd=clone,
                    stdout=subprocess.PIPE,
                    text=True,
                    timeout=1800,
                    check=False,
                )
                print(f"{page.name}: exit code {done.returncode}, {time.monotonic() - began:.0f} s")
                print(done.stdout[-3000:] if done.returncode else "", end="", flush=True)
                failed += bool(done.returncode)
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
