"""What all neural models share: settings, training, and backbone × head × strategy."""
