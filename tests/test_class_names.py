"""Each class name has one meaning in the whole project, so a reader never has to ask which."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The generated code, and the mirror of another tool's format, do not choose their names.
EXEMPT = ROOT / "rescheduler/v1", ROOT / "rescheduler/importing/robust_rail_json.py"


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for path in (*ROOT.glob("rescheduler/**/*.py"), *ROOT.glob("simulator/**/*.py")):
        if not any(map(path.is_relative_to, EXEMPT)):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    places[node.name].append(path.relative_to(ROOT).as_posix())
    assert "Plan" in places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
