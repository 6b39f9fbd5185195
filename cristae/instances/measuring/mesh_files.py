"""Writing named meshes as OBJ, PLY or binary glTF, one at a time."""

import json
import shutil
import struct
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from cristae.errors import InputError
from cristae.instances.measuring.meshes import Mesh

_NOTE = "Cristae; x, y and z are in nanometres"


class MeshFile(ABC):
    """Headers state totals, so what is added waits in two temporary files."""

    def __init__(self, first: IO[bytes], second: IO[bytes]) -> None:
        self._first, self._second = first, second
        self._vertices = self._triangles = 0
        self._entries: list[dict[str, Any]] = []

    def add(self, name: str, mesh: Mesh) -> None:
        self._add(name, mesh)
        self._vertices += len(mesh.vertices)
        self._triangles += len(mesh.triangles)

    @abstractmethod
    def _add(self, name: str, mesh: Mesh) -> None: ...

    @abstractmethod
    def header(self) -> bytes: ...


class _Obj(MeshFile):
    def _add(self, name: str, mesh: Mesh) -> None:
        self._first.write(f"o {name}\n".encode())
        corners = mesh.triangles + self._vertices + 1
        for line, rows in ((b"v %.9g %.9g %.9g\n", mesh.vertices), (b"f %d %d %d\n", corners)):
            for some in np.array_split(rows, len(rows) // 50_000 + 1):
                self._first.write(line * len(some) % tuple(some.ravel().tolist()))

    def header(self) -> bytes:
        return f"# {_NOTE}\n".encode()


class _Ply(MeshFile):
    """The format has no named objects, so each vertex carries its label."""

    def _add(self, name: str, mesh: Mesh) -> None:
        vertices = np.empty(len(mesh.vertices), [("place", "<f4", 3), ("label", "<f8")])
        vertices["place"], vertices["label"] = mesh.vertices, float(name)
        faces = np.empty(len(mesh.triangles), [("count", "u1"), ("corners", "<i4", 3)])
        faces["count"], faces["corners"] = 3, mesh.triangles + self._vertices
        self._first.write(vertices.tobytes())
        self._second.write(faces.tobytes())

    def header(self) -> bytes:
        return (
            f"ply\nformat binary_little_endian 1.0\ncomment {_NOTE}\nelement vertex {self._vertices}\n"
            "property float x\nproperty float y\nproperty float z\nproperty double label\n"
            f"element face {self._triangles}\nproperty list uchar int vertex_indices\nend_header\n"
        ).encode()


class _Glb(MeshFile):
    """Each mesh has three accessors in turn, each with its own view: positions, normals and indices."""

    def _add(self, name: str, mesh: Mesh) -> None:
        places = mesh.vertices.astype("<f4")
        vectors = {"componentType": 5126, "type": "VEC3", "count": len(places)}
        bounds = {"min": places.min(axis=0).tolist(), "max": places.max(axis=0).tolist()}
        indices = {"componentType": 5125, "type": "SCALAR", "count": mesh.triangles.size}
        for array, accessor, target in (
            (places, vectors | bounds, 34962),
            (mesh.normals().astype("<f4"), vectors, 34962),
            (mesh.triangles.astype("<u4"), indices, 34963),
        ):
            view = {
                "buffer": 0,
                "byteOffset": self._first.tell(),
                "byteLength": array.nbytes,
                "target": target,
            }
            self._entries.append({"name": name, "view": view, "accessor": accessor})
            self._first.write(array.tobytes())

    def header(self) -> bytes:
        size, names = self._first.tell(), [entry["name"] for entry in self._entries[::3]]
        lists = {
            "nodes": [{"name": name, "mesh": at} for at, name in enumerate(names)],
            "meshes": [{"name": name, "primitives": [_primitive(3 * at)]} for at, name in enumerate(names)],
            "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}}],
            "accessors": [entry["accessor"] | {"bufferView": at} for at, entry in enumerate(self._entries)],
            "bufferViews": [entry["view"] for entry in self._entries],
            "buffers": [{"byteLength": size}],
            "scenes": [{"nodes": list(range(len(names)))}],
        }
        asset = {"asset": {"version": "2.0", "generator": _NOTE}, "scene": 0, "scenes": [{}]}
        text = json.dumps(asset | (lists if names else {}), separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", size, b"BIN\0") if size else b""
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks) + size) + chunks


def _primitive(first: int) -> dict[str, Any]:
    return {"attributes": {"POSITION": first, "NORMAL": first + 1}, "indices": first + 2, "material": 0}


MESH_FORMATS: dict[str, type[MeshFile]] = {".obj": _Obj, ".ply": _Ply, ".glb": _Glb}


def require_mesh_format(path: Path) -> None:
    if path.suffix.lower() not in MESH_FORMATS:
        raise InputError(f"{path.name} must end in .obj, .ply or .glb, which is glTF in one file.")


@contextmanager
def mesh_file(path: Path) -> Iterator[MeshFile]:
    require_mesh_format(path)
    with tempfile.TemporaryFile(dir=path.parent) as first, tempfile.TemporaryFile(dir=path.parent) as second:
        writer = MESH_FORMATS[path.suffix.lower()](first, second)
        yield writer
        with path.open("wb") as file:
            file.write(writer.header())
            for body in (first, second):
                body.seek(0)
                shutil.copyfileobj(body, file)
