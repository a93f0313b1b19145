"""This package reads one day of the rail routes of a GTFS feed."""
