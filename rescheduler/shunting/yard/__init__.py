"""This package plans one yard: matching, parking, routing and crew. It starts in `planner`."""
