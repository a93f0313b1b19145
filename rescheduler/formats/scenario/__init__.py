"""The files of a scenario folder."""
