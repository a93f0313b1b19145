"""One day of the rail routes of a GTFS feed."""
