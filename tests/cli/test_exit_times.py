import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastlevy as fl
from fastlevy.cli import exit_table
from tests.cli.test_commands import PNG

INTERVAL = "exit-times levy --lower -1 --upper 1 --seed 1"


def table():
    return pd.read_csv(
        "a.csv", converters=dict.fromkeys(["time", "value"], lambda text: float(text or "nan"))
    )


@pytest.mark.filterwarnings("always::RuntimeWarning")
@pytest.mark.long
def test_the_mean_is_getoors_by_default_and_the_grids_is_not(cli):
    line, exact = f"{INTERVAL} --alpha 1.9 --t-end 10 --paths 20000 --json", 1 / math.gamma(2.9)
    found = json.loads(cli(line)[1])
    assert abs(found["mean"] - exact) < 3 * found["mean_stderr"] < 0.012
    _, out, err = cli(f"{line} --monitor grid")
    assert (json.loads(out)["mean"] > 1.1 * exact, "continuous" in err) == (True, True)


def test_the_table_holds_every_bit_of_the_result_and_marks_the_censored(cli):
    status, out, err = cli(f"{INTERVAL} --first-path 5 -o a.csv --plot")
    result = fl.first_passage(
        fl.LevyMotion(fl.Stable(1.5)),
        lower=-1,
        upper=1,
        monitor="continuous",
        n_paths=1000,
        first_path=5,
        rng=1,
    )
    rows = table()
    assert list(rows) == ["path", "time", "value", "barrier", "status"]
    np.testing.assert_array_equal(
        rows[["path", "time", "value"]].T, [range(5, 1005), result.time, result.value]
    )
    np.testing.assert_array_equal(rows.barrier.map({"lower": -1, "upper": 1}).fillna(0), result.side)
    np.testing.assert_array_equal(rows.status, np.where(result.censored, "censored", "stopped"))
    assert (status, f"{result.censored.sum()} censored" in out, "raise --t-end" in err) == (0, True, True)
    assert re.search(rf"mean +above .*\nrate +{result.rate():.6g} +{result.rate_stderr():.2g}\n", out)
    assert Path("a.png").read_bytes().startswith(PNG)
    assert json.loads(cli(f"{INTERVAL} --json")[1])["mean"] is None


def test_a_vector_has_a_column_for_each_component_and_barriers_by_component(cli):
    line = "exit-times levy --dim 2 --lower ,-1 --upper 2,inf --monitor grid --dt 0.01 --seed 1 -o a.csv"
    assert cli(line)[0] == 0
    rows = table().dropna()
    assert set(rows.barrier) == {"lower_1", "upper_0"}
    assert np.where(rows.barrier == "upper_0", rows.value_0 >= 2, rows.value_1 <= -1).all()


def test_a_lost_path_is_neither_stopped_nor_censored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = np.array([0.5, np.nan, np.nan])
    with exit_table.new_table(Path("a.csv"), False) as writer:
        exit_table.write_rows(writer, fl.StoppingTimes(times, times, np.array([False, True, False]), 1, 0), 0)
    assert Path("a.csv").read_text().split()[1:] == [
        "0,0.5,0.5,distance,stopped",
        "1,,,,failed",
        "2,,,,censored",
    ]


@pytest.mark.usefixtures("own_models")
def test_a_distance_comes_from_the_users_file(cli):
    line = "exit-times levy --monitor grid --seed 1 -o a.csv --overwrite"
    assert cli(f"{line} --distance my/wells.py:edge")[0] == 0
    by_distance = table()
    assert cli(f"{line} --lower -1 --upper 1")[0] == 0
    np.testing.assert_array_equal(by_distance.time, table().time)


@pytest.mark.parametrize(
    ("flags", "theory", "slack"),
    [
        ("--alpha 1 --scale 0.01", 0.01 / math.pi, 0.02),
        pytest.param(
            "--alpha 1.5 --scale 0.02",
            0.02**1.5 * math.gamma(1.5) * math.sin(0.75 * math.pi) / math.pi,
            0.04,
            marks=pytest.mark.long,
        ),
        # Kramers' formula is itself too high by a share of the order of σ².
        ("--alpha 2 --scale 0.2", math.sqrt(2) / math.pi * math.exp(-1 / 0.16), 0.08),
    ],
)
@pytest.mark.usefixtures("own_models")
@pytest.mark.long
def test_escape_from_a_double_well_meets_the_weak_noise_theory(cli, flags, theory, slack):
    line = f"exit-times my/wells.py:well {flags} --beta 0 --upper 0 --t-end 1000 --paths 3000 --seed 1 --json"
    found = json.loads(cli(line)[1])
    assert abs(found["rate"] / theory - 1) < slack + 2 * found["rate_stderr"] / theory < 0.14


def test_an_interrupted_table_leaves_the_old_one_and_nothing_else(cli, monkeypatch):
    def interrupted(writer, *_):
        writer.writerow(["half"])
        raise KeyboardInterrupt

    Path("a.csv").write_text("mine")
    monkeypatch.setattr(exit_table, "write_rows", interrupted)
    assert cli(f"{INTERVAL} -o a.csv --overwrite")[0] == 130
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a.csv", "mine")]
