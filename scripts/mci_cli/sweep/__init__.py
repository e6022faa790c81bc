"""Many training runs from one file: scenarios x scales x changes x algorithms x seeds."""
