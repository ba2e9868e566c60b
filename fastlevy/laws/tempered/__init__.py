"""The tempered stable law."""
