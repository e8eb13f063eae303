"""The maximum of the likelihood: finding it, its record, and the reasons to refuse or doubt it."""
