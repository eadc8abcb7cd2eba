"""The parts of the curve model."""
