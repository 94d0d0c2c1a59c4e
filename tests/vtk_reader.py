"""Reading a series with VTK, as ParaView does."""

from xml.etree import ElementTree as ET

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader


def read_series(path):
    """Return the times and the grids."""
    times, grids = [], []
    for entry in ET.parse(path).iter("DataSet"):
        file = path.parent / entry.get("file")
        assert file.is_file()
        assert file.parent == path.parent
        parallel = file.suffix == ".pvtu"
        reader = vtkXMLPUnstructuredGridReader() if parallel else vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(file))
        reader.Update()
        assert reader.GetOutput().GetNumberOfCells() > 0
        times.append(float(entry.get("timestep")))
        grids.append(reader.GetOutput())
    return times, grids


def point_array(grid, name):
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def probe(grid, x, name="u"):
    padded = np.zeros((x.shape[1], 3))
    padded[:, : len(x)] = x.T
    points, where, prober = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(padded, deep=True))
    where.SetPoints(points)
    prober.SetInputData(where)
    prober.SetSourceData(grid)
    # The default search walks between cells, which fails where they share no points.
    use = getattr(prober, "SetCellLocator", None) or prober.SetCellLocatorPrototype
    use(vtkStaticCellLocator())
    prober.Update()
    assert point_array(prober.GetOutput(), "vtkValidPointMask").all()
    return point_array(prober.GetOutput(), name).copy()
