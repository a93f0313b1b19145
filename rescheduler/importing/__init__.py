"""This package makes scenarios from published timetables, which lack track, stock and demand."""
