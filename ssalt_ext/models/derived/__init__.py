"""What follows from a model with values: its life distribution, questions about it, and a test to simulate."""
