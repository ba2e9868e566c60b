"""The search for exits, and what is said of them."""
