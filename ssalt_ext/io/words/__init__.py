"""What the words of a header or a status mean."""
