"""Finished points, in immutable packs. They are the truth; the labelled arrays derive from them.

A pack is a NumPy .npz file, so each member has a checksum and none is a pickle. It holds `ids`,
`ranks`, `scalars` (JSON, one object per point), and for each array NAME all its points' values
end to end, with `NAME.ends` marking where each point's stop.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.files import Files, StoreError

FOLDER = "service/records"
FAILED = 0.0


class DamagedError(StoreError):
    """A stored object is missing or fails its checksum."""


@dataclass(frozen=True, eq=False)
class Record:
    """Of two records of one point, the higher `rank` counts.

    It is FAILED for a failure, infinite for a converged point, and else the cost cap that held.
    """

    id: int
    rank: float
    scalars: dict[str, Any]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)


def write_arrays(
    files: Files, key: str, arrays: dict[str, NDArray[Any]], *, exclusive: bool = False
) -> int:
    """Store an .npz file, and return its size."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    files.write(key, buffer.getvalue(), exclusive=exclusive)
    return buffer.tell()


@contextmanager
def open_arrays(files: Files, key: str) -> Iterator[Any]:
    """An .npz file whose members are read, and checked, when asked for."""
    try:
        with files.open(key) as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            yield arrays
    except (
        FileNotFoundError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        KeyError,
        NotImplementedError,
    ) as error:
        raise DamagedError(
            f"{files.url}/{key} is damaged ({error}). Run the sweep again to repair it."
        ) from None


def pack_sizes(files: Files) -> dict[str, int]:
    listing = files.list(FOLDER).items()
    return {name.removesuffix(".npz"): size for name, size in listing if name.endswith(".npz")}


def pack_key(name: str) -> str:
    return f"{FOLDER}/{name}.npz"


def write_pack(files: Files, name: str, records: list[Record]) -> int:
    """A pack is never replaced: if the name is taken, this raises FileExistsError."""
    members = {
        "ids": np.array([record.id for record in records], np.uint64),
        "ranks": np.array([record.rank for record in records], float),
        "scalars": np.frombuffer(json.dumps([r.scalars for r in records]).encode(), np.uint8),
    }
    for array in dict.fromkeys(array for record in records for array in record.arrays):
        parts = [np.ravel(record.arrays.get(array, ())) for record in records]
        members[array] = np.concatenate(parts)
        members[f"{array}.ends"] = np.cumsum([len(part) for part in parts])
    return write_arrays(files, pack_key(name), members, exclusive=True)


def read_index(
    files: Files, name: str, *, verify: bool = False
) -> tuple[NDArray[Any], NDArray[Any]]:
    """A pack's ids and ranks. With `verify`, every byte of it is checked."""
    with open_arrays(files, pack_key(name)) as pack:
        if verify and (member := pack.zip.testzip()):
            raise ValueError(f"bad checksum in {member}")
        return pack["ids"], pack["ranks"]


def indexes(files: Files) -> dict[str, tuple[NDArray[Any], NDArray[Any]]]:
    """The ids and ranks of all readable packs, even while a writer is merging some."""
    found: dict[str, tuple[NDArray[Any], NDArray[Any]]] = {}
    tried: set[str] = set()
    for _ in range(3):
        names = pack_sizes(files)
        for name in names.keys() - tried:
            with suppress(DamagedError):
                found[name] = read_index(files, name)
        tried |= names.keys()
        if names.keys() <= found.keys():
            break
    return {name: found[name] for name in names if name in found}


def read_pack(files: Files, name: str, skip: Collection[str] = ()) -> list[Record]:
    """A pack's records, without the arrays named in `skip`."""
    with open_arrays(files, pack_key(name)) as pack:
        names = [member.removesuffix(".ends") for member in pack.files if member.endswith(".ends")]
        parts = {n: np.split(pack[n], pack[f"{n}.ends"][:-1]) for n in names if n not in skip}
        rows = zip(pack["ids"], pack["ranks"], json.loads(pack["scalars"].tobytes()), strict=True)
        return [
            Record(int(id_), float(rank), scalars, {n: part[i] for n, part in parts.items()})
            for i, (id_, rank, scalars) in enumerate(rows)
        ]


def set_aside(files: Files, name: str) -> None:
    """Keep a damaged pack where nothing reads it."""
    files.move(pack_key(name), f"service/damaged/{name}.npz")
