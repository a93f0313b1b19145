"""Judges one yard's plan, movement by movement."""
