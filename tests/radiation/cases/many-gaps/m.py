"""150 copies of narrow-gap in one enclosure: only the number of faces differs."""

import gmsh


def build(cells=20, copies=150, refinement=1):
    geo = gmsh.model.geo
    groups = {name: [] for name in ("faces", "plugs", "hot", "cold")}
    solids = []
    for copy in range(int(copies)):
        y = 2.0 * copy
        places = [
            (0, 0),
            (100, 0),
            (100, 0.2),
            (0, 0.2),
            (0, 1.2),
            (100, 1.2),
            (100, 1.4),
            (0, 1.4),
        ]
        places += [(-1, 0.2), (-1, 1.2), (101, 0.2), (101, 1.2)]
        points = [geo.addPoint(a, y + b, 0) for a, b in places]
        lines = []
        for loop in ((0, 1, 2, 3), (4, 5, 6, 7), (8, 3, 4, 9), (2, 10, 11, 5)):
            lines += [geo.addLine(points[loop[k]], points[loop[(k + 1) % 4]]) for k in range(4)]
            solids.append(geo.addPlaneSurface([geo.addCurveLoop(lines[-4:])]))
            geo.mesh.setTransfiniteSurface(solids[-1])
            geo.mesh.setRecombine(2, solids[-1])
        for k, line in enumerate(lines):
            geo.mesh.setTransfiniteCurve(
                line, round(cells * refinement) + 1 if k in (0, 2, 4, 6) else 2
            )
        for name, own in zip(groups, ((2, 4), (9, 15), (3, 7, 9), (1, 5, 15)), strict=True):
            groups[name] += [lines[k] for k in own]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(2, solids, name="all")
    for name, curves in groups.items():
        gmsh.model.addPhysicalGroup(1, curves, name=name)
