"""The `fastlevy` command: its subcommands, and how errors and warnings reach the user."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from fastlevy import __version__
from fastlevy._notes import NOTES
from fastlevy.cli import analyses, exit_times, files, fit, link, simulate
from fastlevy.cli.console import note
from fastlevy.cli.paper import paper
from fastlevy.cli.warmup import warmup

_INTERRUPTED = 130


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100}
)
@click.version_option(__version__, prog_name="fastlevy")
def fastlevy() -> None:
    """Simulate and analyse processes driven by alpha-stable noise."""


for _command in (
    simulate.simulate,
    simulate.sweep,
    exit_times.exit_times,
    files.info,
    files.verify,
    files.join,
    files.plot,
    files.self_similarity,
    fit.fit,
    analyses.reconstruct,
    analyses.scaling,
    analyses.msd,
    link.link,
    paper,
    warmup,
):
    fastlevy.add_command(_command)


class _NotePrinter(logging.Handler):
    """Prints the library's notes."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _fail(message: str, status: int) -> NoReturn:
    note(message)
    sys.exit(status)


def _hear_swallowed_interrupt(event: Any) -> None:
    """Exit on a Ctrl-C that arrived inside a callback of LLVM's, where Python would drop it."""
    if issubclass(event.exc_type, KeyboardInterrupt):
        note("interrupted")
        os._exit(_INTERRUPTED)
    sys.__unraisablehook__(event)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. A failure is one line on stderr and a non-zero status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    former_hook, sys.unraisablehook = sys.unraisablehook, _hear_swallowed_interrupt
    NOTES.setLevel(logging.INFO)
    NOTES.addHandler(printer := _NotePrinter())
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            status = fastlevy.main(arguments or ["--help"], "fastlevy", standalone_mode=False)
    except click.ClickException as error:
        _fail(f"error: {error.format_message()}", error.exit_code)
    except click.Abort:
        _fail("interrupted", _INTERRUPTED)
    except OSError as error:
        _fail(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", 1)
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        _fail(f"error: {str(error) or 'out of memory'}", 1)
    finally:
        NOTES.removeHandler(printer)
        sys.unraisablehook = former_hook
    sys.exit(status or 0)
