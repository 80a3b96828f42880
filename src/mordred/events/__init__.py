"""Peaks, threshold crossings and their timing densities."""
