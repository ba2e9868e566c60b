import numpy as np
import pytest

import fastlevy as fl
from fastlevy.paper.crossover import exact_exponent, measure_crossover
from fastlevy.paper.experiments import local_exponent

RUN = {"t_min": 1e-4, "rng": 1}
FALLEN_A_TENTH = 0.2071  # the αλt at which λt/(e^(αλt) − 1) is 0.9/α


@pytest.mark.long
def test_the_horizon_of_a_vector_meets_the_closed_form_by_length_and_by_component():
    even = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, 2), rate=2)
    assert fl.similarity_horizon(even, **RUN) == pytest.approx(FALLEN_A_TENTH / 3, rel=0.1)
    uneven = fl.OrnsteinUhlenbeck(fl.Stable([1.5, 2]), rate=[2, 0.1])
    assert fl.similarity_horizon(uneven, component=1, **RUN) == pytest.approx(FALLEN_A_TENTH / 0.2, rel=0.1)
    with pytest.raises(ValueError, match="choose a component"):
        fl.similarity_horizon(uneven)


def test_tempered_motion_turns_from_one_over_alpha_to_one_half():
    motion = fl.LevyMotion(fl.TemperedStable(1.25))
    exponents = [local_exponent(motion, t, 5000, 1) for t in (1e-6, 0.05, 1e3)]
    assert exponents == pytest.approx([0.8, exact_exponent(1.25, 0.05), 0.5], abs=0.01)


@pytest.mark.long
def test_the_crossover_scales_as_the_power_minus_alpha():
    case = measure_crossover(1.25, 0.1, np.random.default_rng(1))
    assert case.powers == pytest.approx([-1.25, -1.25], abs=0.1)
    assert case.factor == pytest.approx(case.theory, rel=0.1)
