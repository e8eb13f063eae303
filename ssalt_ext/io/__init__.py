"""Read life data from the files that labs keep: CSV, TSV and xlsx."""

from ssalt_ext.io._read import read_data

__all__ = ["read_data"]
