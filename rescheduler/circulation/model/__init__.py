"""The composition model (TAM) in arrays: its arcs, its objective and its constraints."""
