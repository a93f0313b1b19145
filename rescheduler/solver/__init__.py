"""The boundaries with HiGHS and Numba, and the deadline and array types that solvers share."""
