"""This package describes plans in the words and figures of a dispatcher."""
