"""The commands of `rescheduler-sim`."""
