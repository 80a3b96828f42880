"""When things happen: peaks, troughs and threshold crossings in sample paths."""
