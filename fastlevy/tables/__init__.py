"""Read tables as people save them. Polars parses; these modules decide the layout and check it."""
