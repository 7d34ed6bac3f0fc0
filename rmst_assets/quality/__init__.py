"""Runs the expectation suites, and words their results. Messages name rows and counts, never a subject."""
