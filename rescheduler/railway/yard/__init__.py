"""These plain immutable types describe a yard, its day and a plan for it."""
