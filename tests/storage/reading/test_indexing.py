"""Ensembles as arrays, against NumPy."""

import dataclasses
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import fastlevy as fl
from fastlevy.storage.reading import lazy_array
from tests.storage.helpers import OU, PLANE, plain, sharded

SMALL = {"n_paths": 5, "n_steps": 3, "rng": 7}


@pytest.fixture(scope="module", params=[OU, PLANE], ids=["scalar", "vector"])
def pair(request, tmp_path_factory):
    path = sharded(tmp_path_factory.mktemp("indexing") / "a.h5", 2, request.param, **SMALL)
    with fl.open_ensemble(path) as stored:
        yield stored, fl.simulate(request.param, **SMALL)


@st.composite
def keys(draw, shape):
    """Draw any index; a few have too many items, or arrays that do not broadcast."""
    items, axis = [], 0
    for _ in range(draw(st.integers(0, 4))):
        rest = shape[axis:] or (2,)
        places, shapes = (
            st.integers(-rest[0], rest[0] - 1),
            st.sampled_from([(), (3,), (3,), (2, 1), (2, 3), (0,)]),
        )
        masks = st.integers(0, len(rest)).flatmap(lambda n, rest=rest: arrays.arrays(bool, rest[:n]))
        numbers = arrays.arrays(np.int16, shapes, elements=places)
        item = draw(
            st.slices(rest[0])
            | places
            | numbers
            | numbers.map(np.ndarray.tolist)
            | masks
            | st.sampled_from([None, ..., True])
        )
        items.append(item)
        is_mask = item is not None and np.asarray(item).dtype == bool
        axis += np.ndim(item) if is_mask else draw(st.integers(0, 1)) if item is ... else item is not None
    return items[0] if len(items) == 1 and draw(st.booleans()) else tuple(items)


@settings(max_examples=200)
@given(st.data(), st.sampled_from([1, 6, 1 << 20]))
def test_any_index_gives_what_numpy_does(pair, data, budget):
    stored, memory = pair
    key = data.draw(keys(memory.shape))
    try:
        expected = memory.paths[key]
    except IndexError:
        with pytest.raises(IndexError):
            stored[key]
        return
    with mock.patch.multiple(lazy_array, _READ_VALUES=budget, _SHORT_ROW=budget):
        for found in (stored[key], stored.paths[key], memory[key]):
            assert type(found) is type(expected)
            np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize(
    "key", [5, -6, [0, 5], 1.0, "x", [0.5], np.ones(4, bool), (..., ...), (0, 0, 0, 0), 2**70]
)
def test_a_wrong_index_is_an_index_error(pair, key):
    with pytest.raises(IndexError):
        pair[0][key]


def test_xarray_indexes_each_axis_on_its_own(pair):
    stored, memory = (ensemble.to_xarray().paths for ensemble in pair)
    for key in [(1, slice(None), [1, 0]), ([3, 0], [2, 1], 0), (0, 1, 1), (slice(4, 0, -2), [3, 3], [0])]:
        np.testing.assert_array_equal(stored[key[: stored.ndim]], memory[key[: stored.ndim]], strict=True)


def test_one_point_of_each_path_does_not_take_the_memory_of_all(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy_array, "_READ_VALUES", 1 << 14)
    with fl.open_ensemble(plain(tmp_path / "a.h5", PLANE, n_paths=1000, n_steps=999)) as stored:
        key = np.arange(1000), np.arange(1000)[::-1]
        tracemalloc.start()
        try:
            found, peak = stored[key], tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        np.testing.assert_array_equal(found, stored[:][key])
        assert peak < stored[:].nbytes / 10


def test_an_ensemble_is_an_array_of_its_paths(pair):
    paths = pair[1].paths
    for ensemble in pair:
        assert (len(ensemble), np.shape(ensemble), np.ndim(ensemble)) == (5, paths.shape, paths.ndim)
        np.testing.assert_array_equal(np.asarray(ensemble), paths, strict=True)
        np.testing.assert_array_equal(np.asarray(ensemble, np.float32), paths.astype(np.float32), strict=True)
        np.testing.assert_array_equal(list(ensemble), paths)
        assert not np.shares_memory(np.array(ensemble), paths)
    assert np.asarray(pair[1]) is paths


@pytest.mark.skipif(np.__version__.startswith("1."), reason="copy=False is a demand from NumPy 2 on")
def test_a_demand_for_no_copy_is_met_or_refused(pair):
    stored, memory = pair
    assert np.asarray(memory, copy=False) is memory.paths
    for value, dtype in ((stored, None), (stored.paths, None), (memory, np.float32)):
        with pytest.raises(ValueError, match="copy"):
            np.asarray(value, dtype, copy=False)


def test_an_ensemble_is_still_one_value(pair):
    memory = pair[1]
    assert (memory == dataclasses.replace(memory)) is True
    assert (memory == dataclasses.replace(memory, paths=memory.paths + 1)) is False
    assert bool(dataclasses.replace(memory, paths=memory.paths[:0]))
    assert [None, memory].index(memory) == 1
