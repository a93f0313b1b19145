"""The model as a graph of choose-one groups, and the compiled algorithms that work on it."""
