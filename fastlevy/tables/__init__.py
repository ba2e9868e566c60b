"""Read CSV and TSV files as people save them, and refuse to guess where they are ambiguous."""
