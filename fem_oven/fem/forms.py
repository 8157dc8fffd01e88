"""The bridge to scikit-fem.

Its meshes lack quadratic wedges and pyramids, cannot mix shapes, and invert curved cells to reach
their faces, so its forms get our isoparametric map instead.

A form is linear in the value and the slopes ∂/∂ξ of each of its functions. So scikit-fem assembles
it at each point for those few modes, and one product with a table of the shape functions gives the
cells' matrices. On a 27-node hexahedron, that is 16 evaluations of the form in place of 729.
"""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from skfem import AbstractBasis, BilinearForm, DiscreteField, LinearForm

from fem_oven.fem.quadrature import Sampling


class AtPoints(NamedTuple):
    """A field given at the quadrature points, with an entry or a row for each."""

    values: np.ndarray | float


class _Field(DiscreteField):
    """Works out its gradient only if a form asks for it."""

    def __new__(cls, value: np.ndarray, gradient: Callable[[], np.ndarray]) -> "_Field":
        field = np.asarray(value).view(cls)
        field.gradient = gradient
        return field

    def __array_finalize__(self, _: Any) -> None:
        self.div = self.curl = self.hess = None

    @cached_property
    def grad(self) -> np.ndarray:
        return self.gradient()


def _column(values: np.ndarray) -> np.ndarray:
    """From (cell, point, ...) to the layout of a form, with each point as an element."""
    return np.moveaxis(values.reshape(-1, 1, *values.shape[2:]), (0, 1), (-2, -1))


class PointBasis(AbstractBasis):
    """A scikit-fem basis whose elements are single points, with these modes at each."""

    def __init__(self, weights: np.ndarray, modes: list[DiscreteField]) -> None:
        self.X, self.dx = np.zeros((1, 1)), weights.reshape(-1, 1)
        self.nelems, self.Nbfun = weights.size, len(modes)
        self.basis = [(mode,) for mode in modes]
        self.dofs = SimpleNamespace(element_dofs=range(len(modes)), N=len(modes))

    def default_parameters(self) -> dict[str, Any]:
        return {}


def arguments(part: Sampling, start: int, fields: dict[str, Any]) -> dict[str, Any]:
    """The `w` of a form, on a part whose points are numbered from `start`."""

    def convert(field: Any) -> Any:
        if isinstance(field, AtPoints):
            values = np.asarray(field.values)
            return (
                _column(values[None, start : start + part.weights.size])
                if values.ndim
                else field.values
            )
        if np.ndim(field) != 1:
            return field
        if len(field) != len(part.mesh.points):
            raise ValueError("a field needs a value for each node, or to be given as AtPoints")
        values = np.asarray(field)[part.block.nodes] @ part.values.T
        return _Field(_column(values), lambda: _column(part.gradient_of(field)))

    given = {"x": _column(part.points)}
    if part.block.shape.dim < part.mesh.dim:
        given["n"] = _column(part.normals)
    return given | {name: convert(field) for name, field in fields.items()}


def local(
    form: BilinearForm | LinearForm, part: Sampling, w: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The places in a cell's flattened matrix or vector that can be filled, and each cell's."""
    cells, points = part.weights.shape
    flat = np.broadcast_to(0.0, (part.mesh.dim, cells * points, 1))
    value = _Field(flat[0] + 1, lambda: flat)
    data = form.elemental(PointBasis(part.weights, [value]), **w).data
    table = part.values[None]  # (mode, point, node)
    if "grad" in vars(value):
        slopes = np.ascontiguousarray(_column(part.inverse_map().swapaxes(2, 3)))
        modes = [value, *(DiscreteField(flat[0], grad=slope) for slope in slopes)]
        data = form.elemental(PointBasis(part.weights, modes), **w).data
        table = np.vstack([table, part.block.shape.gradients(part.rule[0]).swapaxes(0, 1)])
    table = np.where(abs(table) < 1e-13, 0, table)
    if isinstance(form, BilinearForm):
        table = np.einsum("aqj,bqi->abqij", table, table).reshape(len(table) ** 2, points, -1)
    data = data.reshape(len(table), cells, points)
    used = data.any(axis=(1, 2))
    places = np.flatnonzero(table[used].any(axis=(0, 1)))
    return places, np.tensordot(data[used], table[used][..., places], ([0, 2], [0, 1]))
