"""Fitting, forecasting and checkpoints."""
