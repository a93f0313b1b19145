"""A plan for other systems: GTFS-Realtime, and tables for spreadsheets."""
