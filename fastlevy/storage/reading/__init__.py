"""Open a file that may be unfinished or damaged, and read its paths as they are indexed."""
