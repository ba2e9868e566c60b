"""Print the errors of the analyses of a series beside those of the usual methods, on the same data.

Run it as `python -m bench.series_errors`, with kramersmoyal installed.
"""

import warnings

import numpy as np
from kramersmoyal import km

import fastlevy as fl
from bench.test_series import START, well

N_SERIES, N_PATHS = 20, 200


def least_squares(series, gap):
    x = series[:-1]
    return np.linalg.lstsq(np.column_stack([x, -(x**3)]), np.diff(series) / gap, rcond=None)[0]


def kramers_moyal(series, gap, x):
    """Return the drift by kramersmoyal, at its best of some bandwidths."""
    estimates = []
    for width in (0.05, 0.1, 0.2, 0.4):
        moments, (states,) = km(series, bins=[np.linspace(-3, 3, 1201)], powers=1, bw=width)[:2]
        estimates.append(np.interp(x, states, moments[1] / gap))
    return min(estimates, key=lambda drift: np.mean((drift - (x - x**3)) ** 2))


def rescaled_range(series):
    lengths, ratios = 2 ** np.arange(4, 11), []
    for length in lengths:
        steps = np.diff(series).reshape(-1, length)
        walks = (steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=1)
        ratios.append(np.mean(np.ptp(walks, axis=1) / steps.std(axis=1)))
    return np.polyfit(np.log(lengths), np.log(ratios), 1)[0]


def half_the_slope(series):
    found = fl.msd(series, lags=2 ** np.arange(7))
    return np.polyfit(np.log(found.lags), np.log(found.values), 1)[0] / 2


def row(label, *columns):
    cells = [
        ", ".join(
            f"{mean:.3f} ± {spread:.3f}"
            for mean, spread in zip(
                *np.reshape([np.mean(c, axis=0), np.std(c, axis=0)], (2, -1)), strict=True
            )
        )
        for c in columns
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main():
    warnings.simplefilter("ignore")
    print("(a, b) = (1, 1): fit_process, least squares")
    for gap in (0.01, 0.1, 0.3):
        data = [well(50_000, gap, seed) for seed in range(N_SERIES)]
        row(
            gap,
            [fl.fit_process(START, each, gap).process.args for each in data],
            [least_squares(each, gap) for each in data],
        )
    print("The drift's root mean square error: reconstruct, kramersmoyal")
    errors = []
    for series in (well(100_000, 0.01, seed) for seed in range(N_SERIES)):
        x = np.quantile(series, np.linspace(0.05, 0.95, 91))
        drifts = np.array([fl.reconstruct(series, 0.01).drift(x), kramers_moyal(series, 0.01, x)])
        errors.append(np.sqrt(np.mean((drifts - (x - x**3)) ** 2, axis=1)))
    row(0.01, *np.transpose(errors))
    print("H: scaling, the rescaled range, half the slope of the MSD")
    for alpha, hurst in ((1.0, 0.9), (1.2, 0.5), (1.5, 2 / 3), (1.5, 0.85), (2.0, 0.3)):
        paths = fl.simulate(
            fl.LevyMotion(fl.FractionalStable(alpha, hurst)), n_steps=4096, n_paths=N_PATHS, rng=1
        ).paths
        methods = (lambda path: fl.scaling(path).hurst), rescaled_range, half_the_slope
        row(f"{alpha:g}, {hurst:.3g}", *(list(map(method, paths)) for method in methods))


if __name__ == "__main__":
    main()
