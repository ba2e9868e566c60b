"""The laws of single steps, jumps and waits."""
