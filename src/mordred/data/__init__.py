"""Series, their clocks, the readers, the catalogue, transforms, bins and windows."""
