"""What every compiled kernel stands on: JIT options, threads, Philox, log, exp and sin."""
