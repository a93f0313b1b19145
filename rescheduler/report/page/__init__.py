"""One HTML page about a plan, which needs no network. Its scripts draw it from embedded data."""
