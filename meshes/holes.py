"""Write holes.msh, a rectangle with round holes. Needs gmsh."""

from pathlib import Path

import gmsh

WIDTH, HEIGHT, SIZE = 20, 12, 0.58
HOLES = [  # x, y, radius
    (6.8, 8.4, 1.7),
    (6.2, 3.0, 1.0),
    (10.8, 4.6, 2.1),
    (12.2, 9.6, 0.8),
    (15.8, 7.8, 1.4),
    (16.2, 2.8, 0.7),
]

if __name__ == "__main__":
    gmsh.initialize()
    model, occ = gmsh.model, gmsh.model.occ
    corners = [occ.addPoint(x, y, 0) for x, y in [(0, 0), (WIDTH, 0), (WIDTH, HEIGHT), (0, HEIGHT)]]
    sides = [occ.addLine(corners[i - 1], corners[i]) for i in range(4)]
    circles = [occ.addCircle(x, y, 0, radius) for x, y, radius in HOLES]
    loops = [occ.addCurveLoop(sides), *(occ.addCurveLoop([circle]) for circle in circles)]
    surface = occ.addPlaneSurface(loops)
    occ.synchronize()

    model.addPhysicalGroup(1, sides, name="outer")
    model.addPhysicalGroup(1, circles, name="holes")
    model.addPhysicalGroup(2, [surface], name="habitat")

    gmsh.option.setNumber("Mesh.MeshSizeMax", SIZE)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 14)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.Smoothing", 10)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    model.mesh.generate(2)
    gmsh.write(str(Path(__file__).with_suffix(".msh")))
    gmsh.finalize()
