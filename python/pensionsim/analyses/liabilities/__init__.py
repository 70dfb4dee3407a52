"""The parts of the `liability` analysis."""
