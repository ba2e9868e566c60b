"""Vectorisable maths: elementary functions, random bits, and arithmetic on states."""
