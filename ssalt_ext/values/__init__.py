"""Immutable inputs, validated once: stress profiles, observations and test plans."""
