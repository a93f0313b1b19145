"""Inserts blocks into a yard's reservation table, and improves that by ruin and recreate."""
