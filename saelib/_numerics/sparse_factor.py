"""Solve, and partly invert, a stack of sparse positive definite matrices with one pattern.

This is block elimination, one front at a time (the multifrontal method). With a front written as
[[F, E], [E′, G]], we keep F⁻¹ and F⁻¹E, and pass G − E′F⁻¹E on to the parent.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from saelib._numerics.arrays import Array
from saelib._numerics.dissection import Dissection


class SparseFactor:
    """`values` has a row for each matrix. One that is not positive definite gives NaN."""

    def __init__(self, plan: Dissection, values: Array) -> None:
        self.plan, self.count = plan, len(values)
        self.logdet = np.zeros(self.count)
        self._blocks: list[tuple[Array, Array]] = []
        passed_on: dict[int, Array] = {}
        for k, front in enumerate(plan.fronts):
            n, own = front.size, front.size - len(front.border)
            flat = np.zeros((self.count, n * n))
            flat[:, front.cells] = values[:, front.entries]
            for child, places in front.children:
                cells = (n * places[:, None] + places).ravel()
                for row, update in zip(flat, passed_on.pop(child), strict=True):
                    np.add.at(row, cells, update.ravel())
            dense = flat.reshape(-1, n, n)
            root = _inverse_root(dense[:, :own, :own])
            self.logdet -= 2 * np.log(np.einsum("rii->ri", root)).sum(axis=1)
            half = root @ dense[:, :own, own:]
            passed_on[k] = dense[:, own:, own:] - _turned(half) @ half
            self._blocks.append((_turned(root) @ root, _turned(root) @ half))

    def solve(self, b: Array) -> Array:
        """b is (matrices, rows, right-hand sides). One matrix may serve a whole stack of b."""
        if len(self._blocks) == 1:
            return self._blocks[0][0] @ b
        if self.count == 1 < len(b):
            wide = self.solve(b.transpose(1, 0, 2).reshape(1, b.shape[1], -1))
            return wide.reshape(b.shape[1], len(b), -1).transpose(1, 0, 2)
        x = np.take(np.broadcast_to(b, (self.count, *b.shape[1:])), self.plan.order, axis=1)
        steps = list(zip(self.plan.fronts, self._blocks, strict=True))
        for front, (_, link) in steps:
            x[:, front.border] -= _turned(link) @ x[:, front.own]
        for front, (inverse, link) in reversed(steps):
            x[:, front.own] = inverse @ x[:, front.own] - link @ x.take(front.border, axis=1)
        return x.take(self.plan.place, axis=1)

    def inverse_entries(self) -> Array:
        """The inverse at the entries of the pattern, by the recursion known as Takahashi's."""
        values = np.empty((self.count, len(self.plan.rows)))
        on_border: dict[int, Array] = {}
        for k in reversed(range(len(self._blocks))):
            front, (dense, link) = self.plan.fronts[k], self._blocks[k]
            if len(front.border):
                outer = on_border.pop(k)
                cross = -link @ outer
                dense = np.block([[dense - cross @ _turned(link), cross], [_turned(cross), outer]])
            values[:, front.entries] = dense.reshape(self.count, -1).take(front.cells, axis=1)
            for child, places in front.children:
                on_border[child] = dense.take(places, axis=1).take(places, axis=2)
        return values


def _turned(stack: Array) -> Array:
    return stack.transpose(0, 2, 1)


def _inverse_root(stack: Array) -> Array:
    """L⁻¹ for each matrix LL′. NumPy has no triangular inverse, and its own is much slower."""
    roots = np.empty(stack.shape)
    for root, matrix in zip(roots, stack, strict=True):
        lower, failed = dpotrf(matrix.T, lower=True)
        root[...] = np.nan if failed else dtrtri(lower, lower=True, overwrite_c=True)[0]
    return roots
