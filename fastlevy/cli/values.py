"""Numbers, lists and matrices, as they are typed."""

from typing import Any

import click


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """A number; numbers parted by commas; or rows of those, parted by semicolons."""

    name = "numbers"

    def __init__(self, *, has_gaps: bool = False) -> None:
        self._has_gaps = has_gaps  # whether a component may be left empty, which gives None

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return a float, a list or a list of lists."""
        if not isinstance(value, str):
            return value
        try:
            rows = [[self._number(cell) for cell in row.split(",")] for row in value.split(";")]
        except ValueError:
            self.fail(
                f"{value!r} is not a number, a list such as 1,2 or a matrix such as '1,2;3,4'", param, ctx
            )
        if len(set(map(len, rows))) > 1:
            self.fail(f"the rows of {value!r} differ in length", param, ctx)
        return rows if len(rows) > 1 else rows[0] if len(rows[0]) > 1 else rows[0][0]

    def _number(self, cell: str) -> float | None:
        return None if self._has_gaps and cell.strip().lower() in ("", "none") else float(cell)


NUMBERS, SIDES = Numbers(), Numbers(has_gaps=True)


def named_texts(option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Return the values of a repeated NAME=VALUE by their names."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}")
        if name.lower() in map(str.lower, found):
            raise click.BadParameter(f"{name} is given twice")
        found[name] = value
    return found


def is_typed(name: str) -> bool:
    """Return whether the user gave an option of the running command, even with its default value."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
