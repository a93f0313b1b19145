"""This package inserts blocks one at a time, and improves the result by ruin and recreate."""
