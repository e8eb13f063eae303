"""The model families, and what follows from a model with values: its life distribution and simulation."""
