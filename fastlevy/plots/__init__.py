"""Figures. Matplotlib is an optional extra, imported when one is drawn."""
