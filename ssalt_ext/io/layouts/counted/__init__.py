"""Tables of counts at readouts."""
