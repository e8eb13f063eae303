"""From a `Table` to stress profiles."""
