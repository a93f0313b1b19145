"""The load test, and its figures."""
