"""This package has the plain immutable types that describe a railway, its day and a plan for it."""
