"""With default arguments, each model of the gallery is right at each horizon, or warns."""

import warnings

import pytest

from tests.engine.accuracy.gallery import GALLERY, horizons, ratio

pytestmark = pytest.mark.long

MAY_WARN = {("doses", 1000)}


@pytest.mark.parametrize("name", GALLERY)
def test_a_model_is_within_four_percent_of_its_closed_form(name):
    for t_end in horizons(name):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = ratio(name, t_end)[0]
        if caught:
            assert (name, t_end) in MAY_WARN
            assert "off by" in str(caught[0].message)
        else:
            assert found == pytest.approx(1, abs=0.04), t_end


def test_at_most_a_tenth_of_at_least_thirty_models_may_warn():
    assert len(GALLERY) >= max(30, 10 * len({name for name, _ in MAY_WARN}))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    ["linear well", "geometric growth", "fast forcing", "doses", "phase of an oscillator", "half a well"],
)
def test_the_gallery_fails_with_too_few_steps(name):
    # At 1,024 steps each of the oscillator's is stiff, and so follows the exact flow.
    n_steps = {"linear well": 256, "phase of an oscillator": 4096}.get(name, 1024)
    assert ratio(name, 1000, n_steps=n_steps)[0] != pytest.approx(1, abs=0.04)
