"""Files of runs with chosen times, an earlier end, given increments, an observable or resetting."""

import dataclasses
import json

import h5py
import numpy as np
import pytest
import xarray

import fastlevy as fl
from fastlevy.storage.format import blocks
from tests.storage.helpers import OU, PLANE, assert_holds, assert_same_file, interrupt, sharded

N = 70
RUN = {"n_paths": N, "n_steps": 50, "rng": 7}
ROWS = np.random.default_rng(1).normal(size=(N, 50))
TABLED = fl.SDE(OU.noise, drift=lambda x, t, table: table[0] - x, args=(np.zeros(50),))


def square(x, t):
    return x * x


def three(x, t):
    return x[0], x[1] + t, 1


# Each is a process, its keywords, other values of those, and how a resume names the difference.
CASES = {
    "t_start": (OU, {"t_start": 0.5}, {"t_start": 0.25}, "t_start is 0.5"),
    "times": (
        TABLED,
        {"times": np.geomspace(0.01, 1, 90), "n_steps": None, "dt": 0.01},
        {"times": [1]},
        "times.times",
    ),
    "after": (PLANE, {"after": 1}, {"after": 2}, "after.states is not the same"),
    "increments": (OU, {"increments": ROWS}, {"increments": -ROWS}, "increments.checksum"),
    "observe": (OU, {"observe": square}, {"observe": lambda x, t: x}, "observe.function is not the same"),
    "vector": (PLANE, {"observe": three, "per_path": {"x0": ROWS[:, :2]}}, {"observe": None}, "observe is"),
    "resetting": (fl.SDE(OU.noise, resetting=fl.Resetting(9, 1)), {}, {"t_end": 2}, "t_end"),
    "arrays": (TABLED, {"per_path": {"arg0": ROWS}}, {"per_path": {"arg0": -ROWS}}, "not the same array"),
}


def keywords(process, options):
    if seed := options.get("after"):
        options = options | {"after": fl.simulate(process, **RUN | {"rng": seed})}
    return RUN | options


@pytest.fixture(params=["whole paths", "parts of paths"])
def _block_size(request, monkeypatch):
    if request.param == "parts of paths":
        monkeypatch.setattr(blocks, "_BLOCK_BYTES", 160)


@pytest.mark.long
@pytest.mark.usefixtures("_block_size")
@pytest.mark.parametrize("name", CASES)
def test_a_file_holds_the_run_however_it_was_written(tmp_path, name):
    process, options, others, difference = CASES[name]
    run, path = keywords(process, options), tmp_path / "a.h5"
    expected = fl.simulate(process, **run)
    with pytest.raises(KeyboardInterrupt):
        fl.generate(path, process, progress=interrupt, **run)
    with pytest.raises(ValueError, match=f"holds another run.*{difference}"):
        fl.generate(path, process, resume=True, **keywords(process, options | others))
    assert_holds(fl.generate(path, process, resume=True, **run), expected.paths)
    with h5py.File(path, "r+") as file:
        assert file.attrs["format_version"] == 3
        file["paths"][3, -1] = 0
    assert not fl.verify(path)
    assert_holds(fl.generate(path, process, resume=True, **run), expected.paths)
    assert_same_file(fl.join(sharded(tmp_path / "b.h5", 31, process, **run), tmp_path / "c.h5"), path)
    saved = expected.save(tmp_path / "d.h5")
    assert_holds(fl.generate(saved, process, resume=True, **run), expected.paths)

    more = {"t_end": 3, "n_steps": 4}
    following = fl.simulate(process, after=expected, **more)
    for source in (path, tmp_path / "b.h5", saved):
        assert fl.simulate(process, after=source, **more) == following
    with fl.open_ensemble(path) as stored, xarray.open_dataset(path, engine="h5netcdf") as data:
        assert stored.times.tolist() == data.time.values.tolist() == expected.times.tolist()
        assert data.sizes == stored.to_xarray().sizes == expected.to_xarray().sizes


def test_what_changes_nothing_leaves_the_format_version(tmp_path):
    with h5py.File(fl.generate(tmp_path / "a.h5", OU, t_start=0, after=None, **RUN)) as file:
        assert file.attrs["format_version"] == 1


def test_a_resume_on_chosen_times_takes_the_files_steps(tmp_path):
    run = {"times": [0.1, 1], "n_paths": 4, "rng": 1}
    with pytest.raises(KeyboardInterrupt):
        fl.generate(tmp_path / "a.h5", TABLED, dt=0.05, progress=interrupt, **run)
    assert_holds(
        fl.generate(tmp_path / "a.h5", TABLED, resume=True, **run), fl.simulate(TABLED, dt=0.05, **run)
    )


def test_an_unfinished_file_cannot_go_on_and_a_rounded_one_warns(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fl.generate(tmp_path / "a.h5", OU, dtype="float32", progress=interrupt, **RUN)
    with pytest.raises(ValueError, match="is unfinished, so it has no last states"):
        fl.simulate(OU, after=tmp_path / "a.h5")
    with pytest.warns(RuntimeWarning, match="goes on from rounded values"):
        fl.simulate(OU, after=fl.generate(tmp_path / "a.h5", OU, dtype="float32", resume=True, **RUN))


@pytest.mark.parametrize("common_noise", [False, True])
def test_a_sweep_goes_on_with_the_bits_of_an_unbroken_one(tmp_path, common_noise):
    design = {"grid": {"rate": [1, 2]}, "ranges": {"alpha": (1, 2)}, "common_noise": common_noise}
    first = fl.sweep(tmp_path / "a.h5", OU, n_paths=3, n_steps=4, rng=1, **design)
    with fl.open_ensemble(
        fl.sweep(tmp_path / "b.h5", OU, n_paths=3, n_steps=8, t_end=2, rng=1, **design)
    ) as whole:
        assert_holds(
            fl.sweep(tmp_path / "c.h5", OU, after=first, **design | {"common_noise": False}), whole[:, 4:]
        )
        assert_holds(fl.generate(tmp_path / "d.h5", OU, after=first), whole[:, 4:])


def test_each_point_of_a_grid_takes_all_the_earlier_paths_or_increments(tmp_path):
    for given in {"after": fl.simulate(OU, **RUN)}, {"increments": ROWS, "scheme": "euler"}:
        path = fl.sweep(
            tmp_path / "a.h5", OU, grid={"rate": [1, 3]}, common_noise=True, overwrite=True, **given
        )
        assert_holds(
            path, np.concatenate([fl.simulate(dataclasses.replace(OU, rate=r), **given) for r in (1, 3)])
        )


def test_another_grid_over_the_same_parameter_is_not_taken_for_the_earlier_sweep(tmp_path):
    first = fl.sweep(tmp_path / "a.h5", OU, grid={"rate": [1, 100]}, n_paths=4, n_steps=2, rng=1)
    second = fl.sweep(tmp_path / "b.h5", OU, grid={"rate": [100, 1]}, after=first)
    with fl.open_ensemble(first) as before, fl.open_ensemble(second) as following:
        assert following[:, 0].tolist() == before[:, -1].tolist() * 2


def test_the_rate_and_the_point_of_resetting_can_be_swept(tmp_path):
    process = fl.SDE(fl.Stable(2, scale=[0, 0]), resetting=fl.Resetting(1, to=(1, 2)))
    path = fl.sweep(
        tmp_path / "a.h5", process, grid={"reset_rate": [0, 99], "reset_to_1": [5, 6]}, n_steps=1, rng=1
    )
    with fl.open_ensemble(path) as stored:
        assert stored[:, -1].tolist() == [[0, 0], [0, 0], [1, 5], [1, 6]]
        assert stored.process == process


def test_the_command_line_has_them_all(cli, tmp_path):
    (tmp_path / "own.py").write_text("def square(x, t):\n    return x * x\n")
    np.save("noise.npy", ROWS)
    np.save("rates.npy", np.arange(N) / 8)
    ou, levy = fl.OrnsteinUhlenbeck(fl.Stable(1.5)), fl.SDE(fl.Stable(1.5), resetting=fl.Resetting(2, 1))
    for flags, process, options in [
        ("ou --log-times 1e-3:1e3:7 --paths 5", ou, {"times": np.geomspace(1e-3, 1e3, 7), "n_paths": 5}),
        (
            "ou --t-start 1 --times 2,5 --observe own.py:square",
            ou,
            {"t_start": 1, "times": [2, 5], "observe": square},
        ),
        (
            "ou --increments noise.npy --per-path rate=rates.npy",
            ou,
            {"increments": ROWS, "per_path": {"rate": np.arange(N) / 8}},
        ),
        ("levy --reset-rate 2 --reset-to 1 --steps 4 --first-path 9", levy, {"n_steps": 4, "first_path": 9}),
    ]:
        assert cli(f"simulate {flags} --seed 1 -o a.h5 --overwrite")[0] == 0
        n_paths = N if "increments" in options else 1000
        assert_holds("a.h5", fl.simulate(process, rng=1, **{"n_paths": n_paths} | options))
        assert json.loads(cli("info a.h5 --json")[1])["format_version"] == 3
    assert "not at --x0" in cli("simulate ou --after a.h5 --x0 5 -o c.h5")[2]
    assert cli("simulate ou --after a.h5 -o b.h5")[0] == 0
    assert_holds("b.h5", fl.simulate(ou, after="a.h5"))
    assert "an earlier run of 4 steps" in cli("info b.h5")[1]
    assert cli("exit-times ou --after b.h5 --upper 3 --details -o exits.csv")[0] == 0
    table, exits = (
        np.genfromtxt("exits.csv", delimiter=",", names=True),
        fl.first_passage(ou, after="b.h5", upper=3, monitor="continuous"),
    )
    assert (table["path"][0], table["last"].tolist(), table["side"].tolist()) == (
        9,
        exits.last.tolist(),
        exits.side.tolist(),
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("ou --log-times 0:1:5", "0 < FIRST < LAST"),
        ("ou --log-times 1:2:5 --times 1", "either --times or --log-times"),
        ("ou --increments a.csv", "a.csv is not an array of numbers as numpy.save writes it"),
        ("ou --reset-rate 1", "only levy and an SDE can be reset"),
        ("levy --reset-to 1", "needs --reset-rate"),
    ],
)
def test_bad_flags_are_named(cli, tmp_path, flags, message):
    (tmp_path / "a.csv").write_text("1,2\n")
    status, _, err = cli(f"simulate {flags} -o a.h5")
    assert status
    assert message in err
