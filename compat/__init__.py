"""What runs a real peer beside ssalt_ext. Not installed."""
