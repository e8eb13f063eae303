"""The public functions of planning, and their results."""
