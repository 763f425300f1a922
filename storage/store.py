"""A store as a whole: how it is recognised, and the manifest that says what it holds.

Writing the manifest is the one step that commits a new shape. The `zarr.json` files are derived
from it, and are put right by the next writer if that was interrupted.
"""

import json
import os
from dataclasses import dataclass
from typing import Any

from storage.files import Files, StoreError
from storage.table import Table

FORMAT = 1
MARK = "sweeper_format"  # the root group's attribute that holds FORMAT
CURRENT, NEXT, MADE = "service/manifest.json", "service/next.json", "service/arrays"


@dataclass(frozen=True)
class Manifest:
    table: Table
    attrs: dict[str, Any]  # of the root group
    inputs: dict[str, Any]  # the resolved sweep, which this package does not interpret

    def encode(self) -> bytes:
        data = {"table": self.table.to_json(), "attrs": self.attrs, "inputs": self.inputs}
        return json.dumps(data).encode()


def _group(attrs: dict[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attrs}).encode()


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = Files(location)
        self.url = self.files.url

    def _format(self) -> Any:
        try:
            return json.loads(self.files.read("zarr.json") or b"")["attributes"][MARK]
        except (ValueError, KeyError, TypeError):
            # The root's metadata is derived, so losing it does not make the store a stranger.
            return FORMAT if self.files.exists(CURRENT) else None

    def check(self, *, may_be_new: bool = False) -> bool:
        """Whether the store exists. Anything else at its place is refused."""
        try:
            found = self._format()
            entries = set() if self.files.is_file() else self.files.list().keys()
            vacant = found is None and not self.files.is_file() and not entries
        except Exception as error:  # each fsspec backend has errors of its own
            raise StoreError(
                f"store {self.url!r} cannot be reached: {error}. Check the path and your access."
            ) from None
        if vacant and not may_be_new:
            raise StoreError(
                f"there is no store at {self.url!r}. Check the path, or run the sweep."
            )
        if found is None and not vacant:
            raise StoreError(
                f"{self.url!r} exists and is not a sweeper store. It was left untouched. "
                "Name a store, a new path or an empty folder."
            )
        if found not in (None, FORMAT):
            raise StoreError(
                f"store {self.url!r} has format {found!r}, and this release reads format {FORMAT}. "
                "Upgrade superradiance-sweeper."
            )
        if entries - {"zarr.json"} and "service" not in entries:  # xarray copies the mark too
            raise StoreError(
                f"{self.url!r} holds exported results, and is not a sweeper store: it has no "
                "folder `service`. It was left untouched. Open it with xarray, or name a store."
            )
        return not vacant

    def create(self) -> None:
        if not self.check(may_be_new=True):
            self.files.write("zarr.json", _group({MARK: FORMAT}))
        self.files.update("service/zarr.json", _group({}))

    def manifest(self, key: str = CURRENT) -> Manifest | None:
        raw = self.files.read(key)
        if raw is None:
            return None
        try:
            data = json.loads(raw)
            return Manifest(Table.from_json(data["table"]), data["attrs"], data["inputs"])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise StoreError(
                f"{self.url}/{key} is damaged ({error}). Delete that file and run the sweep again: "
                "its finished points will be found and kept."
            ) from None

    def current(self) -> Manifest:
        self.check()
        manifest = self.manifest()
        if manifest is None:
            raise StoreError(
                f"store {self.url!r} holds no sweep yet. Wait, or run the sweep again."
            )
        return manifest

    def generation(self) -> int | None:
        """The generation on show, without the cost of reading the manifest."""
        raw = self.files.read("service/generation")
        return int(raw) if raw and raw.isdigit() else None

    def commit(self, manifest: Manifest) -> None:
        """Switch to `manifest`, whose chunks are in place. Doing so again only repairs."""
        files, table = self.files, manifest.table
        files.update(CURRENT, manifest.encode())
        files.update("service/generation", str(table.generation).encode())
        for name in table.variables:
            files.update(f"{name}/zarr.json", json.dumps(table.metadata(name)).encode())
        files.update("zarr.json", _group({MARK: FORMAT, **manifest.attrs}))
        # Only what this program made is removed: the user may have added arrays of their own.
        for name in self._made() - set(table.variables):
            files.delete(name)
        for name in table.variables:
            for key in table.stale_keys(files, name):
                files.delete(key)

    def _made(self) -> set[str]:
        """Every array that any generation has had."""
        listed = (self.files.read(MADE) or b"").decode(errors="replace").split()
        return {name for name in listed if name.isidentifier() and name != "service"}

    def stage(self, manifest: Manifest) -> None:
        """Announce what the workers are to build."""
        self.files.update(
            MADE, " ".join(sorted(self._made() | set(manifest.table.variables))).encode()
        )
        self.files.update(NEXT, manifest.encode())
