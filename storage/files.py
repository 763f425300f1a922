"""Whole objects under one root, on a file system or through fsspec.

A reader sees an object's old content or its new content, never a mixture, and an object that has
been written survives a power loss. Zarr's own local store gives the first but not the second.
"""

import glob
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

UNFINISHED = ".unfinished"  # the suffix of a file that is still being written


class StoreError(RuntimeError):
    """The store cannot be used as asked. The message says why, and what to do."""


class Files:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location) if isinstance(location, str | os.PathLike) else ""
        if not text.strip() or "::" in text:
            raise StoreError(
                f"store {location!r} is not usable. Give a folder, or a URL like s3://…"
            )
        # Objects are small. To read in parts, s3fs would ask for the size of each one first.
        options = {"max_concurrency": 1} if text.startswith("s3://") else {}
        try:
            self._fs: Any
            self._fs, root = fsspec.url_to_fs(text, use_listings_cache=False, **options)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"store {text!r} cannot be opened: {error}. Check the scheme, or install the "
                "fsspec package for it (for S3, this project's `s3` extra)."
            ) from None
        self._local = isinstance(self._fs, LocalFileSystem)
        if not self._local and glob.has_magic(root):  # fsspec would delete whatever it matches
            raise StoreError(
                f"store {text!r} has *, ? or [ in its URL. Choose a name without them."
            )
        self._root: str = root.rstrip("/")
        self.url: str = self._root if self._local else text.rstrip("/")

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}".rstrip("/")

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._fs.cat_file(self._path(key)))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def open(self, key: str) -> IO[bytes]:
        return self._fs.open(self._path(key), "rb")

    def exists(self, key: str = "") -> bool:
        return bool(self._fs.exists(self._path(key)))

    def is_file(self) -> bool:
        return bool(self._fs.isfile(self._root))

    def list(self, folder: str = "") -> dict[str, int]:
        """The names and sizes of a folder's finished entries."""
        try:
            if self._local:  # unlike fsspec's listing, this survives an entry that vanishes
                found = {}
                for entry in os.scandir(self._path(folder)):
                    with suppress(FileNotFoundError):
                        found[entry.name] = entry.stat().st_size
            else:
                entries = self._fs.ls(self._path(folder), detail=True)
                found = {
                    e["name"].removeprefix(self._path(folder)).strip("/"): e["size"]
                    for e in entries
                }
        except (FileNotFoundError, NotADirectoryError):
            return {}
        return {
            name: found[name] for name in sorted(found) if name and not name.endswith(UNFINISHED)
        }

    def write(self, key: str, data: bytes, *, exclusive: bool = False) -> None:
        """With `exclusive`, raise FileExistsError unless this call creates the object."""
        if not self._local:
            try:
                self._fs.pipe_file(
                    self._path(key), data, mode="create" if exclusive else "overwrite"
                )
            except OSError as error:  # s3fs recognises only Amazon's own wording of the refusal
                if exclusive and self.exists(key):
                    raise FileExistsError(key) from error
                raise
            return
        path = Path(self._path(key))
        _make_folder(path.parent)
        draft = path.with_name(uuid.uuid4().hex + UNFINISHED)
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if exclusive:
                _link(draft, path)
            else:
                os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _sync(path.parent)

    def update(self, key: str, data: bytes) -> None:
        """Write unless the object already has this content."""
        if self.read(key) != data:
            self.write(key, data)

    def move(self, key: str, target: str) -> None:
        if self._local:
            _make_folder(Path(self._path(target)).parent)
        with suppress(FileNotFoundError):
            self._fs.mv(self._path(key), self._path(target))

    def delete(self, key: str) -> None:
        """Remove an object or a whole folder, if it is there."""
        with suppress(FileNotFoundError):
            self._fs.rm(self._path(key), recursive=True)

    def sweep_up(self, older_than: float) -> None:
        """Remove the drafts that killed writers left, if last touched before this time."""
        for draft in Path(self._root).rglob("*" + UNFINISHED) if self._local else ():
            with suppress(FileNotFoundError):
                if draft.stat().st_mtime < older_than:
                    draft.unlink()


def _link(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links: reserve the name, then fill it
        path.touch(exist_ok=False)
        os.replace(draft, path)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # some systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
