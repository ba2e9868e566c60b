"""The laws that drive the processes: a folder or a file for each."""
