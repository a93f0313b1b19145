"""Recorded and synthetic days, each read into the events that a server is told."""
