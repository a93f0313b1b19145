"""Plain immutable types that describe a yard, its day and a plan for it."""
