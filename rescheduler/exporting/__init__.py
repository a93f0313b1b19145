"""This package writes a plan for other systems, as GTFS-Realtime or as CSV tables."""
