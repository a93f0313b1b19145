"""Invented parts of a scenario, for where real data is not to be had. Always labelled so."""
