"""Forecasts from the long past: analogues, long regressions and learnt dynamics, and their mixture."""
