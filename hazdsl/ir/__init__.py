"""The symbolic, immutable form of a model, and the algebra on it."""
