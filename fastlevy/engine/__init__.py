"""A run: its options, the schemes, the tiles that they advance, and stopping."""
