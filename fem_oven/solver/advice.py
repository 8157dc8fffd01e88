"""What to change when a node has left the temperatures that the loads allow."""

import numpy as np

from fem_oven.model.model import Model

LONG = 10.0  # a step is too long once heat crosses so many node spacings, squared, within it


def finer_cells(model: Model) -> str:
    source = model.case.mesh
    if source.script or source.is_cad:
        finer = f"Set mesh.refinement = {2 * (source.refinement or 1):g}"
        return finer + (
            ", or make the cells there thinner in the script." if source.script else "."
        )
    if any(block.shape.order == 1 for block in model.mesh.blocks):
        unlumped = " without solver.lumped" * model.case.solver.lumped
        return f"Set mesh.order = 2{unlumped}, or export the mesh with thinner cells there."
    return "Export the mesh again with cells there that are half as thick, or less."


def remedy(model: Model, state: np.ndarray, node: int, step: float, excess: float) -> str:
    """For a node that a step of `step` seconds left `excess` kelvin out of bounds."""
    if time := model.case.time:
        conductance = model.jacobian(state, 0.0).diagonal()[node]
        capacity = model.capacity(model.initial).diagonal()[node]
        # Euler's scheme never rings, however long its step.
        if time.step and time.scheme != "euler" and step * conductance > LONG * capacity:
            return "The fixed step is too long there. Remove time.step, so that the steps adapt."
        # A cell that heat does not cross within a step cannot ring in time.
        loose = time.tolerance and excess < 2 * time.tolerance and step * conductance > capacity
        if loose and not time.step:
            return f"The steps are too long. Set time.tolerance = {excess / 10:.1g}."
    return f"The cells there are too thick for so steep a profile. {finer_cells(model)}"
