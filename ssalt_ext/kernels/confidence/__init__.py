"""How far a quantity can be from its estimate: standard errors, profiles and bounds."""
