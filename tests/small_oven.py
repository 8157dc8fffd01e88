"""Settings that make the oven quick to solve. It is then right to some tens of kelvin."""

SMALL = {
    "mesh.refinement": 0.3,
    "mesh.order": 1,
    "mesh.parameters.rings": 1,
    "enclosure.cavity.accuracy": 0.05,
}
