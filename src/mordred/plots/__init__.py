"""Figures of forecasts, timings and scores."""
