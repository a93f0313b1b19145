"""The files that describe a yard and its day."""
