"""This package plans the moves between platform and yard. It starts in `replan`."""
