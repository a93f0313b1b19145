"""Judges and prices any plan. It knows the railway's rules, and nothing of the optimisers."""
