"""The stable law: its sampler, and in `density` its distribution functions."""
