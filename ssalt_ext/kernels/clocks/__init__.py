"""How each family of models turns time under stress into z."""
