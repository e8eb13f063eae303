"""What the plots share: their style, probability paper, bands and the data's own estimates."""
