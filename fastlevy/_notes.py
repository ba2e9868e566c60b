"""Remarks on what is being done or assumed. The command line prints them; a library call does not."""

import logging

NOTES = logging.getLogger("fastlevy.notes")


def note(message: str) -> None:
    """Make one remark."""
    NOTES.info(message)
