"""This package is the `rescheduler` command."""
