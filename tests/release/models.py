"""The models behind the release's files and pickles. Those name these functions: do not edit them."""

import fastlevy as fl


def well(x, t, a, b):
    return a * x - b * x**3


def breathing(x, t, a, b):
    return 0.3 + 0.1 * t


def damped(x, t, a, b):
    return 1 / (1 + 0.01 * x * x)


def polynomial(noise, a, b, x0=0.5):
    """Return an SDE whose drift has the slope a − 3b·x². All of them share their kernels."""
    return fl.SDE(noise, drift=well, diffusion=breathing, jump=damped, args=(a, b), x0=x0)


NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE, rate=2)
RELAXATION = fl.SDE(NOISE, drift=lambda x, t, k, m: k * (m - x), args=(1.0, 3.0))
STEEP = polynomial(NOISE, 1.0, 1.0, x0=5.0)  # slope·h is −9 in the first step of `RUN`

RUN = {"n_paths": 6, "n_steps": 8, "rng": 1}
AXES = {"grid": {"alpha": [1, 1.7]}, "ranges": {"mean": (-1, 1)}, "log_ranges": {"rate": (0.1, 10)}}

# Each file's process and the keywords that made it: those of `sweep` if there is a grid.
SDE_FILES = {
    "sde-euler": (polynomial(NOISE, 1.0, 0.01), RUN | {"scheme": "euler"}),
    "sde-split": (STEEP, RUN | {"scheme": "split"}),
    "sde-jump": (STEEP, RUN | {"scheme": "jump"}),
}
FINISHED = SDE_FILES | {
    "sde-relaxation": (RELAXATION, RUN | {"scheme": "euler"}),
    "sharded-sweep": (OU, RUN | AXES | {"n_paths": 1}),
}
# These must resume to the bits that the release would have given.
RESUMABLE = {
    "ou-split-unfinished": (OU, RUN | {"scheme": "split", "t_end": 0.25}),
    "geometric-unfinished": (
        fl.GeometricLevy(NOISE, x0=[1, 2, 3, 4, 5, 6]),
        RUN | {"dtype": "float32", "save_every": 2, "first_path": 7},
    ),
    "long-unfinished": (OU, RUN | {"n_paths": 1, "n_steps": 10 * 2**24, "save_every": 2**24}),
    "sweep-unfinished": (OU, RUN | AXES | {"n_paths": 3, "common_noise": True}),
    "sharded-unfinished": (OU, RUN | {"n_paths": 3}),
}
UNFINISHED = (
    RESUMABLE
    | {f"{name}-unfinished": made_from for name, made_from in SDE_FILES.items()}
    | {"ou-split-stiff-unfinished": (fl.OrnsteinUhlenbeck(NOISE, rate=16), RUN | {"scheme": "split"})}
)
FILES = FINISHED | UNFINISHED


def write(name, folder, **more):
    """Make the call that made one of `FILES`, with more keywords, such as `resume=True`."""
    process, options = FILES[name]
    return (fl.sweep if "grid" in options else fl.generate)(folder / f"{name}.h5", process, **options | more)
