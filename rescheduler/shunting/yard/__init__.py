"""One yard: matching, parking, routing and timing, and crew. `planner` takes them in turn."""
