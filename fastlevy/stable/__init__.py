"""The stable law: sampling and distribution functions."""
