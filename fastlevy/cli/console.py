"""What the commands share: notes on stderr, results on stdout, and common options."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
TABLE_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
progress_option = click.option(
    "--progress/--no-progress", default=None, help="Show a bar.  [default: on a terminal]"
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace existing output.")


def plot_option(text: str) -> Callable[[Any], Any]:
    """Return --plot, with this help. Without a file's name it gives "-"."""
    return click.option("--plot", "picture", type=NEW_FILE, is_flag=False, flag_value="-", help=text)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Combine options into one decorator, in the order of the help text."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


table_options = together(
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open."
    ),
    click.option("--separator", help="The separator, such as ';' or 'tab', if it is not recognised."),
    click.option("--encoding", help="The text encoding, such as cp1250, if it is not recognised."),
    click.option(
        "--missing",
        multiple=True,
        metavar="CODE",
        help="A further code for no value; 'none' keeps -999 and its like. Repeatable.",
    ),
    click.option(
        "--table", type=click.IntRange(1), metavar="N", help="Which of several stacked tables.  [default: 1]"
    ),
    click.option(
        "--sheet", metavar="NAME", help="A workbook's sheet or a zip archive's file, by name or number."
    ),
)


def say(text: str, *, err: bool = False) -> None:
    """Print text, escaping what a terminal would act on and what its encoding lacks."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def note(message: str) -> None:
    """Print one line on stderr."""
    say(f"fastlevy: {' '.join(message.split())}", err=True)


def print_json(result: Any) -> None:
    """Print strict JSON, with null for NaN and the infinities."""
    click.echo(json.dumps(_plain(result), indent=2))


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_rows(rows: Sequence[Sequence[Any]]) -> None:
    """Print rows in aligned columns."""
    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_estimates(rows: Iterable[tuple[str, Any, float]]) -> None:
    """Print each name with its estimate and standard error."""
    cells = [(name, value, "n/a" if math.isnan(error) else f"{error:.2g}") for name, value, error in rows]
    print_rows([("", "estimate", "std. error"), *cells])


def check_picture(path: Path, source: Path | None, overwrite: bool) -> None:
    """Refuse, before any work, a picture that cannot be drawn or would replace a file unasked."""
    from fastlevy._checks import optional

    formats = optional("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path} must end in a picture format, such as .png, .svg or .pdf")
    check_output(path, overwrite and not (source and path.exists() and path.samefile(source)))


def check_output(path: Path, overwrite: bool) -> None:
    """Refuse a file that has no folder, or that would replace another unasked."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; use --overwrite to replace it")
