"""Read life data from the files that labs keep: CSV, TSV and xlsx."""

from ssalt_ext.io.read import read_data

__all__ = ["read_data"]
