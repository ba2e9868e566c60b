"""Random draws in Python, for any law that has a source."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastlevy._kernel.maths.seeds import Rng, either_rng, key_from, seed_from
from fastlevy.laws import draws
from fastlevy.laws.noise import Law


class Drawable(Law):
    """A law with `rvs`."""

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        *,
        rng: Rng = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        random_state: Rng = None,
    ) -> Any:
        """Draw random variates.

        Draw i depends on the seed and on i alone, so a longer sample extends a shorter one.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws, or their shape. Without `size` or `out`, there is one draw.
        rng, random_state : int, sequence of int, SeedSequence, Generator, BitGenerator or RandomState
            The seed, under either name. A generator is advanced; None takes fresh entropy.
        out : ndarray, optional
            A C-contiguous array to fill and return.
        dtype : {float64, float32}, optional
            float32 rounds the result only; the arithmetic is float64.

        Returns
        -------
        float or ndarray
            The draws, of shape `size`, with one more axis for the components of a vector.
        """
        dim = self._components()
        last = () if dim is None else (dim,)
        shape = None if size is None else (*draws.shape_of(size), *last)
        result = (
            draws.new_array(shape or last, dtype) if out is None else draws.given_array(out, shape, dtype)
        )
        if last and result.shape[-1:] != last:
            raise ValueError(f"the last axis of out must have the length {dim}, got shape {result.shape}")
        key = key_from(seed_from(either_rng(rng, random_state)))
        draws.fill_vectors(self._source(self._parameters()), key, np.asarray(result).reshape(-1))
        return result if result.ndim or out is not None else result[()]
