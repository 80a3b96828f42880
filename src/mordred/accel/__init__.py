"""Faster twins of plain code, each with a test that compares the two.

Nothing in `nn/` or `rollout/` needs them. numba is slow to import, so they are imported when they first run.
"""
