"""The records behind profiles: what each column of stress is, and how it runs over time."""
