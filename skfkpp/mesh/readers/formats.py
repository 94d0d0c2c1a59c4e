"""Choose the reader for a file, and turn its failures into errors that say what to do."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from xml.etree.ElementTree import ParseError

from ...base.errors import InputError
from .abaqus import read_abaqus
from .dolfin import read_dolfin_xml
from .exodus import read_exodus
from .gmsh import read_gmsh
from .med import read_med
from .medit import read_medit, read_medit_binary
from .nastran import read_nastran
from .netgen import read_netgen
from .other_formats import read_moab, read_tecplot
from .raw import RawMesh
from .stream import file_bytes
from .surfaces import read_obj, read_off, read_ply, read_stl
from .tables import read_freefem, read_su2, read_triangle
from .unstructured import read_avs, read_fluent, read_ugrid
from .vtk_legacy import read_vtk
from .vtk_xml import read_vtk_xml
from .xdmf import read_dolfin_hdf5, read_xdmf


def _read_msh(path: Path) -> RawMesh:
    """Read a file of any of the three programs that use this extension."""
    start = file_bytes(path).lstrip()[:64]
    if start.startswith(b"("):
        return read_fluent(path)
    return read_freefem(path) if re.match(rb"\d+\s", start) else read_gmsh(path)


_SUFFIXES: dict[Callable[..., RawMesh], str] = {
    _read_msh: ".msh",
    read_gmsh: ".gmsh .msh1 .msh2 .msh4",
    read_vtk: ".vtk",
    read_vtk_xml: ".vtu .vtp",
    read_xdmf: ".xdmf .xmf",
    read_dolfin_xml: ".xml .xml.gz",
    read_dolfin_hdf5: ".h5",
    read_netgen: ".vol .vol.gz",
    read_triangle: ".ele .node",
    read_medit: ".mesh",
    read_medit_binary: ".meshb",
    read_abaqus: ".inp",
    read_exodus: ".e .ex2 .exo .g .gen",
    read_nastran: ".bdf .fem .nas",
    read_su2: ".su2",
    read_obj: ".obj",
    read_off: ".off",
    read_ply: ".ply",
    read_stl: ".stl",
    read_avs: ".avs",
    read_tecplot: ".dat .tec",
    read_ugrid: ".ugrid",
    read_med: ".med",
    read_moab: ".h5m",
}
_READERS = {suffix: read for read, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_AGAIN = "Copy or export it again."


def read_raw(path: Path, markers: Sequence[Path] = ()) -> RawMesh:
    """Read a file in the format that its extension names. Every failure is an InputError."""
    try:
        read = _reader(path)
        if markers and {read, *map(_reader, markers)} not in ({read_xdmf}, {read_dolfin_xml}):
            raise InputError("Further files can give markers only if all are XDMF or DOLFIN's XML.")
        return read(path, *markers)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {path.suffix} files needs the package {error.name or error}. "
            'Install it with: pip install "skfkpp[formats]"'
        ) from error
    except EOFError as error:
        raise InputError(
            f"The file is truncated: it holds less than its counts or its layout promise. {_AGAIN}"
        ) from error
    except FileNotFoundError as error:
        raise InputError(
            f"A file it refers to is missing ({error}). Keep them together."
        ) from error
    except PermissionError as error:
        raise InputError(f"It cannot be opened ({error}). Check its permissions.") from error
    # A parser fails with whatever the first unexpected value raises, which proves no damage.
    except Exception as error:
        detail = str(error) if isinstance(error, ValueError | OSError | ParseError) else repr(error)
        raise InputError(
            f"It was not understood as a {path.suffix} file: {detail[:200]}. If the program that "
            "wrote it can open it, save it from there as .vtu or .msh. If not, it may be "
            f"truncated. {_AGAIN}"
        ) from error


def _reader(path: Path) -> Callable[..., RawMesh]:
    if not path.is_file():
        cause = "It is a folder" if path.is_dir() else "The file does not exist"
        raise InputError(f"{cause}. Check the path, which means {path.absolute()}.")
    suffix = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    if suffix.lower() not in _READERS:
        raise InputError(
            f"Its extension {suffix!r} is not that of a known mesh format. "
            f"Use one of: {', '.join(sorted(_READERS))}."
        )
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        raise InputError(f"The file is empty. {_AGAIN}")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("It is a Git LFS pointer. Fetch the mesh with `git lfs pull`.")
    return _READERS[suffix.lower()]
