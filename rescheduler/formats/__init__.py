"""This package reads and writes scenario folders, plan files, and the tables in them."""
