"""The moves between platform and yard, and their times."""
