"""Hand a tuple of arguments, which may differ from path to path, to compiled code.

A letter says what each is: "f" a float, "i" an integer, "t" a truth value, "v" a state, "n" a
value for each component of the noise, "a" an array and "b" a matrix. The first five take rows of a
table with a column for each path. The last two go into a pool, and their rows hold their start and
shape. As "A" and "B" they differ by path, along a last axis.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import emit_view, intrinsic
from fastlevy._kernel.maths.states import ARRAY, emit_load, state_type
from fastlevy._kernel.threads.scratch import aligned_rows
from fastlevy.functions.coefficients import ARGUMENT_TYPES
from fastlevy.laws.noise import LANES, NOTHING
from fastlevy.processes.process import Sizes


class Packer:
    """Collects groups of arguments into one table and one pool."""

    def __init__(self, sizes: Sizes) -> None:
        self._heights = {"v": sizes.state, "n": sizes.noise}
        self._blocks: list[tuple[int, Any]] = []
        self._arrays: list[Floats] = []
        self.n_rows = 0

    def add_rows(self, height: int, values: Any) -> None:
        """Add values that broadcast to (height, paths)."""
        self._blocks.append((height, values))
        self.n_rows += height

    def add(self, arguments: Sequence[Any], kinds: str) -> None:
        """Add a group, for `argument_reader` to give back."""
        for argument, kind in zip(arguments, kinds, strict=True):
            if kind in "abAB":
                arrays = argument.T if kind.isupper() else argument[None]
                starts = sum(array.size for array in self._arrays) + np.arange(len(arrays)) * arrays[0].size
                for number in (starts, *arrays.shape[1:]):
                    self.add_rows(1, number)
                self._arrays.append(arrays.ravel())
            else:
                self.add_rows(self._heights.get(kind, 1), argument)

    def packed(self) -> tuple[Floats, Floats]:
        """Return the table, with a single column if all paths share it, and the pool."""
        n_columns = max((v.shape[-1] for _, v in self._blocks if getattr(v, "ndim", 0)), default=1)
        table, row = np.empty((self.n_rows, n_columns)), 0
        for height, values in self._blocks:
            table[row : row + height] = values
            row += height
        pool = NOTHING
        if size := sum(array.size for array in self._arrays):  # a load across two cache lines costs double
            pool = np.concatenate(self._arrays, out=aligned_rows(1, size)[0, :size])
        return table, pool


def kinds_by_path(kinds: str, arguments: Sequence[Any]) -> str:
    """Return letters that end with those of some `arguments`, in capitals for the arrays that go by path."""
    rest = len(kinds) - len(arguments)
    own = zip(kinds[rest:], arguments, strict=True)
    return kinds[:rest] + "".join(k.upper() if k in "ab" and v.ndim > 1 + (k == "b") else k for k, v in own)


@functools.cache
def argument_reader(kinds: str, form: Sizes) -> Any:
    """Return `read(table, lane, plan)`, which gives compiled code one lane's arguments as a tuple."""
    states = {"v": form.state, "n": form.noise}
    result = types.Tuple(
        [state_type(states[kind]) if kind in states else ARGUMENT_TYPES[kind.lower()] for kind in kinds]
    )

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields, number = signature.args[2].fields, cgutils.intp_t
        pool = context.make_array(types.float64[::1])(
            context, builder, builder.extract_value(args[2], fields.index("pool"))
        )
        table, row = context.make_array(signature.args[0])(context, builder, args[0]), number(0)

        def cell(offset: Any, lane: Any = args[1]) -> Any:
            at = builder.add(row, number(offset) if isinstance(offset, int) else offset)
            return builder.gep(builder.gep(table.data, [lane]), [builder.mul(at, number(LANES))])

        def shared(offset: int) -> Any:
            value = builder.load(cell(offset, number(0)))
            value.set_metadata(
                "invariant.load", builder.module.add_metadata([])
            )  # so that it leaves the loop
            return builder.fptosi(value, ir.IntType(64))

        values = []
        for kind, wanted in zip(kinds, result, strict=True):
            if kind in states:
                height = number(max(states[kind], 1))
                if states[kind] == ARRAY:
                    height = builder.extract_value(args[2], [fields.index("sizes"), "vn".index(kind)])
                values.append(emit_load(context, builder, states[kind], cell, height, table))
            elif kind in "abAB":
                start = builder.fptosi(builder.load(cell(0)), ir.IntType(64)) if kind.isupper() else shared(0)
                shape = list(map(shared, range(1, 1 + wanted.ndim)))
                values.append(emit_view(context, builder, wanted, builder.gep(pool.data, [start]), shape))
                height = number(1 + wanted.ndim)
            else:
                values.append(context.cast(builder, builder.load(cell(0)), types.float64, wanted))
                height = number(1)
            row = builder.add(row, height)
        return context.make_tuple(builder, result, values)

    @intrinsic
    def read(typing: Any, table: Any, lane: Any, plan: Any) -> Any:
        return result(table, types.int64, plan), emit

    return read
