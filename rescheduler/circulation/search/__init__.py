"""The fast method: a repair heuristic, Lagrangian bounds and large neighbourhood search."""
