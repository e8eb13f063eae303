"""What a test yet to be run is expected to tell."""
