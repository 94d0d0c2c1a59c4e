"""Render the output of examples/compare_schemes.py in ParaView. Run it with pvbatch."""

from paraview import simple as pv

series = pv.OpenDataFile("out/holes_dg-lambda.pvd")
layout = pv.CreateLayout("fields")
layout.SplitHorizontal(0, 0.5)
for place, (name, preset) in enumerate(
    [("u", "Viridis (matplotlib)"), ("arrival_time", "Inferno (matplotlib)")], start=1
):
    view = pv.CreateView("RenderView")
    pv.AssignViewToLayout(view, layout, place)
    view.ViewTime = series.TimestepValues[-1]
    view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
    view.OrientationAxesVisibility, view.InteractionMode = 0, "2D"

    display = pv.Show(series, view)
    display.NonlinearSubdivisionLevel = 3
    display.Ambient, display.Diffuse = 1, 0
    pv.ColorBy(display, ("POINTS", name))
    colours = pv.GetColorTransferFunction(name)
    colours.ApplyPreset(preset, True)
    colours.NanColor = [0.85, 0.85, 0.85]
    colours.RescaleTransferFunction(0, 1 if name == "u" else view.ViewTime)
    if name == "u":
        display.Representation, display.EdgeColor = "Surface With Edges", [0.5, 0.5, 0.5]

    display.SetScalarBarVisibility(view, True)
    bar = pv.GetScalarBar(colours, view)
    bar.Orientation, bar.WindowLocation, bar.ScalarBarLength = "Horizontal", "Lower Center", 0.6
    bar.TitleColor = bar.LabelColor = [0, 0, 0]
    bar.RangeLabelFormat = "%g"
    pv.Render(view)
    view.CameraPosition, view.CameraFocalPoint = [10, 4.6, 50], [10, 4.6, 0]
    view.CameraParallelScale = 8

layout.SetSize(1100, 420)
pv.SaveScreenshot("out/paraview.png", layout)
