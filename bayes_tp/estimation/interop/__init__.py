"""Our models inside a user's PyMC model, and that model's draws back in our fits."""
