"""Writing goes one way: a `survey` of the disk under the lock, a `decision`, and then `actions`."""
