"""Where the likelihood is highest."""
