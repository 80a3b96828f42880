"""The batched Monte Carlo engine."""
