"""The models behind the releases' files and pickles. Those name these functions: do not edit them.

A release's fixtures hold every entry that stood here when they were made.
"""

import math

import numpy as np

import fastlevy as fl


def well(x, t, a, b):
    return a * x - b * x**3


def breathing(x, t, a, b):
    return 0.3 + 0.1 * t


def damped(x, t, a, b):
    return 1 / (1 + 0.01 * x * x)


def pendulum(x, t, friction):
    angle, speed = x
    return speed, -math.sin(angle) - friction * speed


def network(x, t, weights):
    return weights @ np.tanh(x) - x


def leak(v, t):
    return 1.2 - v


def fire(v, t):
    return 0.0 if v >= 1 else v


def halving(x, t):
    """Both releases took 2**-k for 0."""
    return sum([2**-k for k in range(3)]) - x


def disc(x, t):
    return 1 - math.sqrt(x[0] ** 2 + x[1] ** 2)


def polynomial(noise, a, b, x0=0.5):
    """Return an SDE whose drift has the slope a − 3b·x². All of them share their kernels."""
    return fl.SDE(noise, drift=well, diffusion=breathing, jump=damped, args=(a, b), x0=x0)


NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE, rate=2)
RELAXATION = fl.SDE(NOISE, drift=lambda x, t, k, m: k * (m - x), args=(1.0, 3.0))
STEEP = polynomial(NOISE, 1.0, 1.0, x0=5.0)  # slope·h is −9 in the first step of `RUN`
TEMPERED = fl.TemperedStable(1.2, 0.3, (2, 0.5), scale=0.5)
PLANE = fl.OrnsteinUhlenbeck(fl.Stable([1.5, 1.8], 0.5, scale=[1, 2]), rate=[2, 3], x0=(1, -1))
SPIRAL = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, dim=2), rate=[[1, -2], [2, 1]])
AROUND = fl.Box([-math.pi, None], [math.pi, None], "wrap")
SWING = fl.SDE(fl.Stable(1.5, scale=[0, 1]), pendulum, args=(0.5,), x0=(1, 0), boundary=AROUND)
NETWORK = fl.SDE(fl.IsotropicStable(1.7, 17, 0.1), network, args=(np.eye(17, k=1) - np.eye(17, k=-2),))
NEURON = fl.SDE(fl.Stable(1.5, scale=0.1), leak, x0=0.9, boundary=fire)
WALLED = {kind: fl.SDE(NOISE, -1.0, 0.5, boundary=fl.Box(-0.5, 1, kind)) for kind in ("clamp", "mirror")}

RUN = {"n_paths": 6, "n_steps": 8, "rng": 1}
DEFAULT_STEP = {"n_paths": 6, "t_end": 50, "save_every": 256, "rng": 1}  # far too long for these models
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
    "vector": (SPIRAL, RUN | {"dtype": "float32", "save_every": 2}),
    "sde-network": (NETWORK, RUN | {"n_paths": 2, "save_every": 8}),
    "sharded-vector-sweep": (PLANE, RUN | {"n_paths": 1, "grid": {"alpha_1": [1, 2]}}),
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
    "sharded-vector-unfinished": (PLANE, RUN | {"n_paths": 3}),
    "long-vector-unfinished": (PLANE, RUN | {"n_paths": 1, "n_steps": 10 * 2**24, "save_every": 2**24}),
    "per-path-unfinished": (PLANE, RUN | {"per_path": {"scale": np.arange(1.0, 13).reshape(6, 2)}}),
    "tempered-unfinished": (fl.LevyMotion(TEMPERED), RUN),
    "default-step-unfinished": (fl.GeometricLevy(fl.Stable(2, scale=0.001), 1, 0.2), DEFAULT_STEP),
    "sde-default-step-unfinished": (polynomial(NOISE, 30.0, 30.0), DEFAULT_STEP),
    "sde-pendulum-unfinished": (SWING, RUN),
    "sde-neuron-unfinished": (NEURON, RUN),
    **{f"sde-{kind}-unfinished": (process, RUN) for kind, process in WALLED.items()},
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
