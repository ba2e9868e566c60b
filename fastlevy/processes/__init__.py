"""Models, schemes, `simulate` and the stopping times."""
