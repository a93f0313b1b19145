"""Plans in the words and figures of a dispatcher."""
