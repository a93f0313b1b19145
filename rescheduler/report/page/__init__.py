"""This package writes a self-contained HTML page, whose scripts draw a plan from embedded data."""
