"""Users' functions: telling them apart, and compiling them to give what Python gives."""
