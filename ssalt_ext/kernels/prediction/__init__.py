"""What a model with values predicts: fractions failed, quantiles and moments."""
