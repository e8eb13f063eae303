"""Compiling, vector maths, jets, the standard laws and random numbers."""
