"""The command itself."""

from pathlib import Path

import click

from fastlevy.cli.console import overwrite_option, say


@click.command(short_help="Reproduce Song and Wu's paper, with an HTML report.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="The folder to fill.",
)
@click.option("--seed", type=click.IntRange(0), default=1, help="Seeds every simulation.")
@overwrite_option
def paper(output: Path, seed: int, overwrite: bool) -> None:
    """Reproduce Song and Wu's paper: trajectories, ensembles, both links and one HTML report.

    The folder gets the figures, their ensembles, results.json and a self-contained report.html. The report
    ends with the exponent of self-similarity that is measured for nine other processes, beside its value in
    theory. This command needs the 'plot' extra.
    """
    from fastlevy._checks import optional

    optional("matplotlib", "plot")
    from fastlevy.paper.sections import output_names, write_paper

    taken = [name for name in output_names() if (output / name).exists()]
    if taken and not overwrite:
        raise FileExistsError(f"{output / taken[0]} exists; use --overwrite to replace the paper's files")
    output.mkdir(parents=True, exist_ok=True)
    say(f"wrote {write_paper(output, seed)}")
