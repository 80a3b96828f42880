"""Models that are linear in their errors, so that forecasts are exactly Gaussian."""
