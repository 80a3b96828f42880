"""Scores, backtests and comparisons."""
