"""The equations, and the functions that users write for them."""
