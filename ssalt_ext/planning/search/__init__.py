"""The searches for the plan that tells most."""
