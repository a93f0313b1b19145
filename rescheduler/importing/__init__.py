"""Makes scenarios from the timetables of others, which say nothing of track, stock or demand."""
