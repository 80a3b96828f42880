"""Probabilistic time-series forecasting."""
