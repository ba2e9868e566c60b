import base64
import json
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.paper.sections import output_names
from tests.release.records import RELEASES, key_paths, released
from tests.storage.writing.test_damage import flip, offset_of
from tests.test_manual import PAPER

SMALL = "simulate ou --alpha 1.2 --beta -0.5 --rate 3 --paths 300 --steps 64 --t-end 2 --seed 1 -o a.h5"
PNG = b"\x89PNG"


def stored_paths(name):
    with fl.open_ensemble(name) as ensemble:
        return ensemble.paths[:]


def test_simulate_info_verify_plot_and_self_similarity(cli):
    assert cli(SMALL)[0] == 0
    process = fl.OrnsteinUhlenbeck(fl.Stable(1.2, -0.5), rate=3)
    expected = fl.simulate(process, n_paths=300, n_steps=64, t_end=2, rng=1)
    np.testing.assert_array_equal(stored_paths("a.h5"), expected.paths)
    assert re.search(r"rate +3.0\n", cli("info a.h5")[1])
    assert (
        json.loads(cli("info a.h5 --json")[1]).items()
        >= {"model": "ou", "alpha": 1.2, "complete_paths": 300, "stream_version": 1}.items()
    )
    assert cli("verify a.h5")[0] == cli("plot a.h5")[0] == 0
    assert Path("a.png").read_bytes().startswith(PNG)
    assert "rejected at" in cli("self-similarity a.h5")[1]
    assert (
        json.loads(cli("self-similarity a.h5 --json")[1])["hurst"]
        == fl.self_similarity(expected, rng=0).hurst
    )


def test_verify_fails_on_damage_and_resume_mends(cli):
    cli(SMALL)
    flip(Path("a.h5"), offset_of("a.h5", 2))
    status, out, err = cli("verify a.h5")
    assert (status, out) == (1, "a.h5: paths 20-29 are damaged\n")
    assert "--resume" in err
    assert cli(SMALL + " --resume")[0] == cli("verify a.h5")[0] == 0


@pytest.mark.long
def test_a_sweep_on_local_workers_equals_the_function(cli):
    line = "sweep geometric --grid alpha=1,1.5 --range drift=-1:1 --log-range volatility=0.1:1"
    assert cli(f"{line} --paths 20 --seed 1 --workers 2 -o a.h5")[0] == 0
    axes = {"grid": {"alpha": [1, 1.5]}, "ranges": {"drift": (-1, 1)}, "log_ranges": {"volatility": (0.1, 1)}}
    fl.sweep("b.h5", fl.GeometricLevy(fl.Stable(1.5)), **axes, n_paths=20, rng=1)
    np.testing.assert_array_equal(stored_paths("a.h5"), stored_paths("b.h5"))
    assert re.search(r"alpha +1 to 1.5, by path(.|\n)*shards +8 in", cli("info a.h5")[1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate ou --alpha 3 -o b.h5", "alpha must be in (0, 2], got 3.0"),
        ("simulate ou --alpha nan -o b.h5", "alpha must be"),
        ("simulate ou --paths -4 -o b.h5", "got -4"),
        ("simulate ou --paths 10000000000000 -o b.h5", "free"),
        ("simulate levy --rate 1 -o b.h5", "--rate is not a parameter of levy"),
        ("simulate brownian -o b.h5", "'brownian' is not one of"),
        ("simulate ou -o notes.txt", "exists"),
        ("simulate ou -o no/b.h5", "does not exist"),
        ("sweep ou --grid alpha -o b.h5", "NAME=A,B"),
        ("sweep ou --grid alpha=1,2 --alpha 1 -o b.h5", "both fixed"),
        ("exit-times levy -o b.csv", "give a region"),
        ("exit-times levy --upper 1 -o notes.txt", "exists"),
        ("exit-times levy --upper 1 -o no/b.csv", "does not exist"),
        ("exit-times levy --upper 1 -o b.png --plot", "both the table and the picture"),
        ("exit-times levy --upper 1 --monitor grid --tolerance 0.01 --dt 1 -o b.csv", "tolerance chooses"),
        ("plot notes.txt --kind phase --by alpha", "--by belongs"),
        ("info notes.txt", "not a fastlevy ensemble"),
        ("verify gone.h5", "does not exist"),
        ("plot notes.txt -o notes.doc", "picture format"),
        ("fit notes.txt", "no column of numbers"),
    ],
)
def test_an_error_is_one_line_and_loses_nothing(cli, line, message):
    Path("notes.txt").write_text("mine")
    status, out, err = cli(line)
    assert (status != 0, out, len(err.splitlines())) == (True, "", 1)
    assert message in err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("notes.txt", "mine")]


def test_help_imports_no_numba(python):
    script = """
import sys
from fastlevy.cli.main import fastlevy, main
for command in ["", *fastlevy.commands]:
    try:
        main([*command.split(), "--help"])
    except SystemExit as stop:
        assert stop.code == 0
print({"numba", "numpy", "h5py"} & set(sys.modules))
"""
    assert python(script).splitlines()[-1] == "set()"


@pytest.mark.long
def test_the_first_run_compiles_only_what_it_needs_and_only_a_terminal_gets_a_bar(tmp_path):
    command = [sys.executable, "-m", "fastlevy", *SMALL.split(), "--overwrite"]
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        "check": True,
    }
    assert subprocess.run(command, capture_output=True, text=True, **options).stderr == ""
    compiled = {entry.name.split("-")[0].split(".")[-1] for entry in tmp_path.rglob("*.nbi")}
    assert compiled == {"write_recipes", "_draw_independent", "general_draws", "exact_linear", "record_paths"}
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, **options)
    second = os.read(ours, 10_000).decode()
    assert "100%" in second
    assert "compiling" not in second


def test_a_missing_extra_names_its_install_command(cli, monkeypatch):
    cli(SMALL)
    for module in ("matplotlib.backend_bases", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install ".[plot]"' in cli("plot a.h5")[2]
    assert 'pip install ".[dask]"' in cli(SMALL + " --workers 2")[2]


def test_fit_prints_json_and_draws_a_name_with_dollars_as_text(cli):
    series = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=2), t_end=200, n_steps=2000, rng=1).paths[
        0
    ]
    np.savetxt("a.csv", series, header=r"$\nosuch$", comments="")
    stable = json.loads(cli("fit a.csv --transform diff --json --plot")[1])
    assert (stable["n"], stable["alpha"]) == (2000, fl.fit_stable(np.diff(series)).law.alpha)
    ou = json.loads(cli("fit a.csv --model ou --dt 0.1 --json --plot ou.png")[1])
    assert ou["rate"] == fl.fit_ou(series, 0.1).process.rate
    assert Path("a-fit.png").read_bytes()[:4] == Path("ou.png").read_bytes()[:4] == PNG
    assert re.search(r"rate +\S+ +0\.0", cli("fit a.csv --model ou --dt 0.1")[1])


def test_link_reads_a_table_and_solves(cli):
    records = fl.paper_records("geometric")
    Path("a.csv").write_bytes(
        "X;T;Α;Μ;Λ\n".encode("cp1253")
        + "\n".join(";".join(map(str, row[::-1])) for row in records).replace(".", ",").encode()
    )
    found, link = (json.loads(cli("link a.csv --json --rate 1 --alpha 1.5")[1]), fl.critical_link(records))
    assert found["coefficients"] == link.coefficients.tolist()
    assert found["solved"] == {"volatility": [link.solve(rate=1, alpha=1.5)]}
    assert "-0.39498645924 " in cli("link a.csv")[1]
    assert "too few points" in cli("link a.csv --degree 2")[2]


@pytest.mark.long
def test_paper_writes_everything_and_one_self_contained_report(cli):
    assert cli(PAPER)[0] == 0
    assert sorted(path.name for path in Path("paper").iterdir()) == sorted(output_names())
    page, results = (
        Path("paper/report.html").read_text(encoding="utf-8"),
        json.loads(Path("paper/results.json").read_text()),
    )
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert [base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] for source in sources] == [
        PNG
    ] * 12
    assert all(text in page for text in ("3.23744203238", "3.24", "-0.3949911"))
    assert {key for each in RELEASES for key in released(each, "keys")["paper"]} <= key_paths(results)
    assert [row["holds"] for row in results["observations"]] == [True] * 8
    np.testing.assert_allclose(results["measured_link"]["ou"]["exponents"], [-1, 0, -1], atol=0.1)
    assert 0.02 < np.median(results["measured_link"]["geometric"]["errors"]) < 0.3
    for case in results["tempered_link"]:
        np.testing.assert_allclose(case["powers"], -case["alpha"], atol=0.1)
        assert case["factor"] == pytest.approx(case["theory"], rel=0.1)
    for member in results["family"]:
        assert member["hurst"] == pytest.approx(member["theory"], abs=0.025)
    assert all(np.isfinite(stored_paths(path)).all() for path in Path("paper").glob("*.h5"))
    assert "exists" in cli(PAPER)[2]
