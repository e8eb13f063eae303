"""A header with the cells below it, and the numbers, times and dates in them."""
