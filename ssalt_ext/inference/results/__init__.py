"""The public functions of inference, and the objects that they return."""
