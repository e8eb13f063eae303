"""Clocks made of clocks. Their z is ln(cumulative hazard), so their law is always the extreme value."""
