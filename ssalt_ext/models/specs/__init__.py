"""The records behind the models: how each family turns stresses into the kernels' terms, and names its parameters."""
