"""Choose the reader for a file, and turn its failures into errors that say what to do."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import ParseError

from ...base.errors import InputError
from .abaqus import read_abaqus
from .exodus import read_exodus
from .gmsh import read_gmsh
from .medit import read_medit
from .other_formats import read_with_meshio
from .raw import RawMesh
from .vtk_legacy import read_vtk
from .vtk_xml import read_vtk_xml

_MESHIO = {
    "avsucd": ".avs",
    "dolfin": ".xml",
    "h5m": ".h5m",
    "med": ".med",
    "medit": ".meshb",
    "nastran": ".bdf .fem .nas",
    "netgen": ".vol",
    "obj": ".obj",
    "off": ".off",
    "ply": ".ply",
    "stl": ".stl",
    "su2": ".su2",
    "tecplot": ".dat .tec",
    "tetgen": ".ele .node",
    "ugrid": ".ugrid",
    "xdmf": ".xdmf .xmf",
}


def _read_msh(path: Path) -> RawMesh:
    with path.open("rb") as file:
        is_fluent = file.read(64).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"(")
    return read_with_meshio(path, "ansys") if is_fluent else read_gmsh(path)


_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": _read_msh,
    **dict.fromkeys((".gmsh", ".msh1", ".msh2", ".msh4"), read_gmsh),
    ".vtk": read_vtk,
    **dict.fromkeys((".vtu", ".vtp"), read_vtk_xml),
    ".mesh": read_medit,
    ".inp": read_abaqus,
    **dict.fromkeys((".e", ".ex2", ".exo", ".g", ".gen"), read_exodus),
    **{
        suffix: partial(read_with_meshio, module=module)
        for module, suffixes in _MESHIO.items()
        for suffix in suffixes.split()
    },
}
_AGAIN = "Copy or export it again."


def read_raw(path: Path) -> RawMesh:
    """Read a file in the format that its extension names. Every failure is an InputError."""
    suffix = path.suffix.lower()
    try:
        if not path.is_file():
            cause = "It is a folder" if path.is_dir() else "The file does not exist"
            raise InputError(f"{cause}. Check the path, which means {path.absolute()}.")
        if suffix not in _READERS:
            raise InputError(
                f"Its extension {path.suffix!r} is not that of a known mesh format. "
                f"Use one of: {', '.join(sorted(_READERS))}."
            )
        with path.open("rb") as file:
            start = file.read(32)
        if not start:
            raise InputError(f"The file is empty. {_AGAIN}")
        if start.startswith(b"version https://git-lfs"):
            raise InputError("It is a Git LFS pointer. Fetch the mesh with `git lfs pull`.")
        return _READERS[suffix](path)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {suffix} files needs the package {error.name or error}. "
            'Install it with: pip install "skfkpp[formats]"'
        ) from error
    except EOFError as error:
        raise InputError(f"The file is truncated: it ends too early. {_AGAIN}") from error
    except FileNotFoundError as error:
        raise InputError(
            f"A file it refers to is missing ({error}). Keep them together."
        ) from error
    except PermissionError as error:
        raise InputError(f"It cannot be opened ({error}). Check its permissions.") from error
    # Parsers fail on bad bytes with whatever the first wrong value happens to raise.
    except Exception as error:
        detail = str(error) if isinstance(error, ValueError | OSError | ParseError) else repr(error)
        raise InputError(
            f"The file is truncated, damaged or not a supported {suffix} file: {detail[:200]}. "
            f"{_AGAIN}"
        ) from error
