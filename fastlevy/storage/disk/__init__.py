"""Safety on the disk, for any file: locks, atomic creation, flushes and permissions."""
