"""From a Python function to running machine code. Kernels use it through `numerics.compiler`."""
