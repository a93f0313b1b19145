"""Scenario folders, plan files and the formats of others."""
