"""The density, tails and quantiles of a standard stable law."""
