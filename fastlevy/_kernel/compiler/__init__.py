"""All that we ask of Numba's compiler: its options, passes, calling convention and caches."""
