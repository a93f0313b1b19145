"""What disruptions and the passing of time do to the timetable."""
