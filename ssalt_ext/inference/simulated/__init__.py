"""The public functions that rest on simulation, and the objects that they return."""
