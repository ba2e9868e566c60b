"""The compiled tasks that threads share out, and what they hand to the kernels of a scheme."""
