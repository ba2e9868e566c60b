"""Fractional stable noise, whose increments depend on each other."""
