"""A model's parameters and a data set as the kernels take them."""
