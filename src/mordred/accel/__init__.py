"""Tuned twins of plain code, each with a test that compares the two. Nothing in `nn/` or `rollout/` needs them.

numba takes a moment to import, so the twins are imported when they first run.
"""
