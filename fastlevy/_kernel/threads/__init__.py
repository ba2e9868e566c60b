"""Threads: sharing out a kernel's tasks, where that is safe."""
