"""What every compiled kernel stands on: the compiler, threads and vectorisable maths."""
