import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastlevy as fl
from fastlevy.cli.references import parts
from fastlevy.cli.values import NUMBERS
from tests.cli.test_commands import PNG, stored_paths
from tests.storage.writing.test_damage import flip, offset_of

RUN, FLAGS = {"n_paths": 120, "n_steps": 16, "rng": 1}, "--paths 120 --steps 16 --seed 1 -o a.h5"

TOYS = """\
import dataclasses
import fastlevy as fl
from fastlevy.laws.noise import Noise

@dataclasses.dataclass(frozen=True, eq=False)
class Bell(Noise):
    width: float
    loc: float = 7.0
    copies: int = 1
    _name = "bell"

    def _components(self):
        return None

    def _increments(self, parameters, duration, rate=0.0):
        law = fl.Stable(2, scale=self.width * len(range(self.copies)), loc=self.loc)
        return law._increments(law._own_parameters(), duration, rate)

@dataclasses.dataclass(frozen=True, eq=False)
class Shifted(fl.LevyMotion):
    label: str = "none"
    _name = "shifted"

ready = Shifted(Bell(6.0), x0=2)
"""


def force(x, t, depth):
    return depth * (x - x**3)


def assert_wrote(process, **run):
    np.testing.assert_array_equal(stored_paths("a.h5"), fl.simulate(process, **RUN | run).paths)


@pytest.mark.parametrize(
    ("line", "process"),
    [
        ("LEVY --dim 2", fl.LevyMotion(fl.Stable([1.5, 1.5]))),
        ("levy --x0 -1,2", fl.LevyMotion(fl.Stable([1.5, 1.5]), x0=[-1, 2])),
        ("levy --alpha 1,2 --beta 0.5,0 --loc 1", fl.LevyMotion(fl.Stable([1, 2], [0.5, 0], loc=1))),
        ("levy --isotropic --shape 2,1;1,2", fl.LevyMotion(fl.IsotropicStable(1.5, shape=[[2, 1], [1, 2]]))),
        ("ou --rate 1,2 --mean 3,4", fl.OrnsteinUhlenbeck(fl.Stable([1.5, 1.5]), [1, 2], [3, 4])),
        (
            "ou --law isotropic --rate 1,-2;2,1",
            fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, 2), [[1, -2], [2, 1]]),
        ),
        ("geometric --drift 0,1 --volatility 1,0", fl.GeometricLevy(fl.Stable([1.5, 1.5]), [0, 1], [1, 0])),
    ],
)
def test_flags_by_component_make_the_vector_process(cli, line, process):
    status, out, err = cli(f"simulate {line} {FLAGS}")
    assert (status, err, "× 2 components" in out) == (0, "", True)
    assert_wrote(process)


@given(st.lists(st.lists(st.floats(allow_nan=False), min_size=2, max_size=2), min_size=2, max_size=4))
def test_a_typed_matrix_reads_back_exactly(rows):
    assert NUMBERS.convert("; ".join(",".join(map(repr, row)) for row in rows), None, None) == rows


def test_every_command_reads_a_vector_sweep(cli):
    assert cli("sweep levy --dim 2 --grid x0_1=1,2 --paths 100 --dt 0.1 --seed 1 -o a.h5")[0] == 0
    assert stored_paths("a.h5")[::100, 0].tolist() == [[0, 1], [0, 2]]
    facts = json.loads(cli("info a.h5 --json")[1])
    assert facts.items() >= {"dim": 2, "n_steps": 10, "scale": [1, 1], "x0_1": "1 to 2, by path"}.items()
    assert cli("join a.h5 -o b.h5")[0] == cli("verify b.h5")[0] == 0
    for k, flags in enumerate(["--components 1 --by x0_1", "--kind trajectory --paths 3", "--kind phase"]):
        assert cli(f"plot b.h5 {flags} -o {k}.png")[0] == 0
        assert Path(f"{k}.png").read_bytes().startswith(PNG)
    for flag, paths in (("", stored_paths("a.h5")), ("--component 1", stored_paths("a.h5")[..., 1])):
        found = json.loads(cli(f"self-similarity a.h5 --json {flag}")[1])
        assert found["hurst"] == pytest.approx(fl.self_similarity(paths, rng=0).hurst, rel=1e-12)


def test_info_and_plot_know_walls_and_per_path_in_an_unfinished_file(cli):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    process = fl.SDE(fl.Stable(1.5), boundary=fl.Box(-1, None, "clamp"))
    per_path = {"alpha": np.linspace(1, 2, 5000)}
    with pytest.raises(KeyboardInterrupt):
        fl.generate("a.h5", process, n_paths=5000, scheme="euler", per_path=per_path, rng=1, progress=stop)
    _, out, err = cli("info a.h5")
    assert re.search(r"alpha +1 to 2, by path(.|\n)*boundary +lower -1.0, upper inf, kind clamp", out)
    assert ("unfinished" in err, cli("plot a.h5")[0]) == (True, 0)


@pytest.mark.parametrize(
    ("line", "process"),
    [
        ("my/wells.py:well", fl.SDE(fl.Stable(1.2, 0.5, scale=0.3), force, args=(1.0,), x0=-1)),
        (
            "my/wells.py:well --alpha 1.5 --beta 0 --set arg0=2",
            fl.SDE(fl.Stable(1.5, scale=0.3), force, args=(2.0,), x0=-1),
        ),
        (
            "my/wells.py:pair --scale 1 --mean 1,2 --dim 2",
            fl.OrnsteinUhlenbeck(fl.Stable([1.2] * 2), 3, [1, 2], [1, 2]),
        ),
    ],
)
@pytest.mark.usefixtures("own_models")
def test_a_users_process_keeps_all_but_the_typed_values(cli, line, process):
    status, _, err = cli(f"simulate {line} {FLAGS}")
    assert (status, err) == (0, "loading\n")
    assert_wrote(process)


@pytest.mark.usefixtures("own_models")
def test_a_module_is_found_in_the_working_directory(cli, monkeypatch):
    monkeypatch.chdir("my")
    assert cli(f"simulate wells:pair {FLAGS}")[0] == 0
    assert_wrote(fl.OrnsteinUhlenbeck(fl.Stable(1.2, scale=[1, 2]), rate=3, x0=[1, 2]))


@pytest.mark.usefixtures("own_models")
def test_a_users_file_runs_on_workers_and_resumes_only_unchanged(cli):
    source = Path("my/wells.py").rename("my/signal.py")  # a name that is taken
    line = f"simulate {source}:well {FLAGS}"
    assert cli(f"{line} --workers 1")[0] == 0
    flip(shard := next(Path().glob("a.shards-*/000001.h5")), offset_of(shard, 0))
    assert (cli("verify a.h5")[0], cli(f"{line} --resume")[0], cli("verify a.h5")[0]) == (1, 0, 0)
    assert_wrote(fl.SDE(fl.Stable(1.2, 0.5, scale=0.3), force, args=(1.0,), x0=-1))
    source.write_text(source.read_text().replace("x**3", "x**5"))
    assert "not the same function" in cli(f"{line} --resume")[2]


@pytest.mark.usefixtures("own_models")
def test_a_new_law_and_model_are_known_by_being_defined(cli):
    Path("toys.py").write_text(TOYS)
    expected = fl.LevyMotion(fl.Stable(2, scale=6, loc=7), x0=2)
    assert cli(f"simulate toys.py:ready {FLAGS}")[0] == 0
    assert_wrote(expected)
    line = f"simulate shifted --law bell --x0 2 {FLAGS} --overwrite"
    assert "needs --set width=VALUE" in cli(line)[2]
    assert "--alpha is not a parameter" in cli(f"{line} --set width=2 --alpha 1.5")[2]
    assert cli(f"{line} --set width=2 --set copies=3 --set label=1,2")[0] == 0
    assert_wrote(expected)
    del fl.Process._kinds["shifted"]
    facts = json.loads(cli("info a.h5 --json")[1])
    assert facts.items() >= {"model": "shifted", "noise": "bell", "copies": 3, "label": "1,2"}.items()


def test_a_drive_letter_stays_with_its_file():
    assert parts(r"C:\models\wells.py:deep.well") == (r"C:\models\wells.py", "deep.well")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate levy --dim 3 --scale 1,2", "--dim has 3, scale has 2"),
        ("simulate levy --scale 1,", "is not a number"),
        ("simulate ou --rate 1,2;3", "differ in length"),
        ("simulate levy --isotropic", "needs --dim"),
        ("simulate levy --isotropic --dim 2 --beta 0", "--beta is not a parameter"),
        ("simulate levy --isotropic --dim 2 --scale 1,2", "scale must be a real number"),
        ("simulate levy --law gauss", "'gauss' is not one of"),
        ("simulate levy --dt 0.1 --steps 1024", "either --steps or --dt"),
        ("simulate levy --alpha 1 --set alpha=1", "twice"),
        ("sweep levy --scale 1,2 --grid scale_0=1 --range scale_1=1:2", "both fixed"),
        ("sweep my/wells.py:well --set arg0=1 --grid arg0=1,2", "both fixed by --set arg0"),
        ("simulate my/wells.py", "file.py:name"),
        (r"simulate C:\wells.py", "file.py:name"),
        ("simulate gone.py:well", "does not exist"),
        ("simulate gone:well", "No module named 'gone'"),
        ("simulate my/wells.py:wel", "edge, well, pair"),
        ("simulate my/wells.py:force", "is a function, and not a process"),
        ("simulate my/wells.py:well --drift 1", "is a function"),
        ("simulate my/wells.py:well --rate 1", "--rate is not a parameter"),
        ("simulate my/wells.py:well --set arg1=1", "--set arg0"),
        ("simulate my/wells.py:well --dim 2", "a scalar state"),
        ("simulate my/wells.py:well --x0 1,2 --paths 2", "a scalar state"),
        ("simulate my/wells.py:pair --isotropic", "has stable noise"),
        ("simulate my/wells.py:pair --scale 1,2,3", "has 2 components"),
    ],
)
@pytest.mark.usefixtures("own_models")
def test_a_flag_that_cannot_be_obeyed_is_refused_in_one_line(cli, line, message):
    status, out, err = cli(f"{line} -o a.h5")
    (error,) = err.removeprefix("loading\n").splitlines()
    assert (status != 0, out, Path("a.h5").exists()) == (True, "", False)
    assert message in error


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nx = (1,\n", "bad.py, line 2: SyntaxError"),
        ("def f():\n    return 1 / 0\nf()", "bad.py, line 2: ZeroDivisionError"),
        ("import fastlevy as fl\n\nfl.Stable(3)", "bad.py, line 3: ValueError: alpha must be"),
        ("import no_such_thing", "bad.py, line 1: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)", "bad.py, line 2: it exits"),
    ],
)
@pytest.mark.parametrize("model", ["bad.py:x", "bad:x"])
@pytest.mark.usefixtures("own_models")
def test_an_error_in_the_users_file_is_one_line_with_its_number(cli, model, source, message):
    Path("bad.py").write_text(source)
    status, _, err = cli(f"simulate {model} -o a.h5")
    assert (status, len(err.splitlines())) == (1, 1)
    assert message in err


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "process"),
    [
        ("levy --hurst 0.8", fl.LevyMotion(fl.FractionalStable(1.5, 0.8))),
        ("ou --rate 2 --gamma 0.7", fl.Subordinated(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=2), 0.7)),
        (
            "ou --rate 2 --jump-rate 3 --jumps scipy.stats.norm(-1,scale=2)",
            fl.OrnsteinUhlenbeck(fl.CompoundPoisson(3, stats.norm(-1, 2)), rate=2),
        ),
        (
            "walk --jumps norm --waits MittagLeffler(0.7,0.01)",
            fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.7, 0.01)),
        ),
        (
            "walk --jumps radial(pareto(1),dim=3) --speed 9 --set b=1.5 --gamma 0.5",
            fl.Subordinated(fl.RandomWalk(fl.Radial(stats.pareto(1.5), 3), speed=9), 0.5),
        ),
    ],
)
def test_memory_jumps_walks_and_clocks_have_flags(cli, words, process):
    assert cli(f"simulate {words} --paths 3 --steps 16 --seed 1 -o a.h5")[0] == 0
    with fl.open_ensemble("a.h5") as stored:
        assert stored.process == process
        assert np.array_equal(stored.paths, fl.simulate(process, n_paths=3, n_steps=16, rng=1).paths)


def test_a_swept_exponent_brings_its_memory_or_its_clock(cli):
    assert cli("sweep levy --range hurst=0.2:0.8 --range gamma=0.5:0.9 --paths 3 --steps 4 -o a.h5")[0] == 0
    with fl.open_ensemble("a.h5") as stored:
        assert stored.process == fl.Subordinated(fl.LevyMotion(fl.FractionalStable(1.5, 0.5)), 0.5)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("walk", "needs --jumps"),
        ("walk --jumps print(1)", "'print' is neither"),
        ("walk --jumps norm(", "is not a law"),
        ("walk --jumps norm --dim 2", "radial(LAW, dim=2)"),
        ("walk --jumps norm --hurst 0.3", "hurst is not a parameter of this walk"),
        ("levy --jumps norm", "needs --jump-rate"),
        ("subordinated", "give --gamma"),
    ],
)
def test_a_wrong_law_or_walk_is_named(cli, words, reason):
    status, _, error = cli(f"simulate {words} -o a.h5")
    assert status == 2
    assert reason in error
