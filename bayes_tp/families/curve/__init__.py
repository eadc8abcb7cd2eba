"""The yield-curve model behind `GaussianAffine`, `ShadowRate` and `Breakeven`."""
