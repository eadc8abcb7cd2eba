"""The switching linear-Gaussian system and its filters. Knows nothing of interest rates."""
