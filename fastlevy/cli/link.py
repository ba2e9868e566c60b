"""`fastlevy link`."""

from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.console import TABLE_FILE, json_option, note, print_json, print_rows, say, table_options
from fastlevy.cli.table_rules import SEE_RULES


@click.command(short_help="Derive the paper's critical link from a table of records.", epilog=SEE_RULES)
@click.argument("file", type=TABLE_FILE)
@click.option("--degree", type=click.IntRange(1), default=1, help="The degree of the polynomial.")
@click.option("--rate", type=float, help="Give two of these three to solve the link for the third.")
@click.option("--volatility", type=float, help="The paper's mu.")
@click.option("--alpha", type=float, help="The index of stability.")
@json_option
@table_options
def link(
    file: Path,
    degree: int,
    rate: float | None,
    volatility: float | None,
    alpha: float | None,
    as_json: bool,
    **dialect: Any,
) -> None:
    """Derive the paper's critical link from a table with the columns lambda, mu, alpha, t and X."""
    from fastlevy.paper.link import term_names
    from fastlevy.tables.records import read_records

    records = read_records(file, **dialect)
    result = fl.critical_link(records, degree)
    given = {"rate": rate, "volatility": volatility, "alpha": alpha}
    unknown = [name for name, value in given.items() if value is None]
    solved = {} if len(unknown) == len(given) else {"".join(unknown): result.roots(**given)}
    if any(
        not 0 < value <= 2
        for value in (*records[:, 2], *solved.get("alpha", ()), 1 if alpha is None else alpha)
    ):
        note("warning: an alpha here lies outside (0, 2], where there is no stable law")
    moves, constant_move = result.rounding()
    fit = result.polynomial
    if as_json:
        print_json(
            {
                "coefficients": result.coefficients,
                "constant": result.constant,
                "exponents": fit.exponents,
                "rounding": moves,
                "constant_rounding": constant_move,
                "condition": fit.condition,
                "residuals": fit.residuals,
                "n": len(records),
                "solved": solved,
            }
        )
        return
    say(f"critical link of degree {degree} from {len(records):,} records: {result}\n")
    terms = zip(
        term_names(result), [*result.coefficients, result.constant], [*moves, constant_move], strict=True
    )
    rows = [(name, f"{c:.12g}", f"± {move:.2g}") for name, c, move in terms]
    print_rows([("term", "coefficient", "under rounding"), *rows])
    exact = len(records) == len(result.coefficients)
    quality = (
        "exact interpolation" if exact else f"least squares, largest residual {abs(fit.residuals).max():.3g}"
    )
    say(f"\n{quality}; condition number {fit.condition:.3g}")
    for name, roots in solved.items():
        say(
            f"on the link, {name} = {' or '.join(f'{root:.6g}' for root in roots)}"
            if len(roots)
            else f"no real {name} is on the link"
        )
