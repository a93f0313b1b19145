"""These are the first three steps of Van den Broek and Lentink: matching, parking, routing."""
