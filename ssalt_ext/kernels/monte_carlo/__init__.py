"""Simulated tests, refits and Markov chains."""
