"""`fastlevy paper`: the paper from end to end, as figures, ensembles and one report."""
