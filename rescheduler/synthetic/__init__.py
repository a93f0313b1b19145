"""This package invents the parts of a scenario for which there is no data, and labels them so."""
