"""This package works out what disruptions and the passing of time do to the timetable."""
