import pytest

import fastlevy as fl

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
