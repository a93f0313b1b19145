"""The decomposition of Van den Broek and Lentink: matching, parking, and routing."""
