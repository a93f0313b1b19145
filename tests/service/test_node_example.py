import shutil
import subprocess
from pathlib import Path

import pytest

NODE = Path(__file__).parents[2] / "examples/node"


@pytest.mark.skipif(
    not (shutil.which("node") and (NODE / "node_modules").exists()), reason="no Node"
)
def test_the_example_in_node(server, client):
    client.load_scenario("noordoost")
    command = ["node", NODE / "report.js", server.address, "AMF", "ZL", "22", "23"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    in_force = client.status().in_force
    assert (len(lines) > 2, lines[-1]) == (True, f"In force as version {in_force.version}")
    assert [str(d) for d in in_force.disruptions] == ["AMF-ZL blocked 22:00-23:00"]
