"""What a file holds and where, as docs/format.md specifies it."""
