"""The `rescheduler` command."""
