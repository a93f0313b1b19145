"""This package reads and writes the files that describe a yard and its day."""
