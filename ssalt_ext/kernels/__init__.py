"""Numba code: arrays and scalars in, arrays and a status out. docs/architecture.md gives the map."""
