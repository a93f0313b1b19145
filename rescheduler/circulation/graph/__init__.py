"""The model as a graph of small choices, and the compiled loops that work on it."""
