"""Input files: how they are found, bounded in size, decoded and recorded."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath

from cutproof.errors import InputError, quoted, suggestion
from cutproof.limits import LIMITS, enforce
from cutproof.reading.decoding import decode
from cutproof.reading.options import OptionsAccount, ReadOptions
from cutproof.reading.sheets import Sheet, text_sheets
from cutproof.reading.workbooks.opening import OLE, ZIP, archive, workbook


@dataclass
class Files:
    """The files of one run, relative to `folder`. With `bundle`, they come from memory instead."""

    folder: Path = Path()
    bundle: Mapping[str, bytes] | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    paths: set[Path] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    explanations: list[str] = field(default_factory=list)
    account: OptionsAccount = field(default_factory=OptionsAccount)

    def path(self, name: str) -> Path:
        """Return where a file of this name is."""
        return self.folder / (Path(name).expanduser() if name.startswith("~/") else name)

    def exists(self, name: str) -> bool:
        """Return whether there is a file of this name."""
        try:
            return name in self.bundle if self.bundle is not None else self.path(name).is_file()
        except (OSError, ValueError):
            return False

    def open(self, name: str, options: ReadOptions | None = None, limit: int = LIMITS.file_bytes) -> InputFile:
        """Return a file for a reader, and record it among the run's inputs."""
        if self.bundle is None:
            data = read_bytes(self.path(name), limit)
            self.paths.add(self.path(name).resolve())
        elif name in self.bundle:
            data = self.bundle[name]
        else:
            raise InputError(f"there is no file {quoted(name)}", fix="Check the path.")
        return self.adopt(name, data, options)

    def adopt(self, name: str, data: bytes, options: ReadOptions | None = None) -> InputFile:
        """Return this content as a file, and record its hash."""
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return InputFile(name, data, options or ReadOptions(), self)


def read_bytes(path: Path, limit: int = LIMITS.file_bytes) -> bytes:
    """Return a file's content, or raise InputError if it is missing, unreadable or past the limit."""
    try:
        with path.open("rb") as stream:
            # A pipe or a device has no size to check beforehand.
            data = b"" if (large := path.stat().st_size > limit) else stream.read(limit + 1)
    except FileNotFoundError:
        near = [entry.name for entry in path.parent.glob("*")][:5000]
        fix = suggestion(path.name, near)
        fix = fix if fix.startswith("Did") else "Check the path; in a scenario it is relative to that file."
        raise InputError(f"there is no file {str(path)!r}", fix=fix) from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if isinstance(error, IsADirectoryError) else getattr(error, "strerror", error)
        raise InputError(f"cannot read {str(path)!r}: {reason}") from None
    if large or len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 1_000_000} MB", str(path))
    return data


@dataclass(frozen=True)
class InputFile:
    """A file handed to a format's reader."""

    name: str
    data: bytes
    options: ReadOptions
    _files: Files

    @cached_property
    def text(self) -> str:
        """The content, decoded, with `\\n` line endings."""
        self.honour("encoding")
        return decode(self.data, self.options.encoding, self.name, self.warn)

    @property
    def is_workbook(self) -> bool:
        """Whether it is a workbook or another zip archive, and so has no `text`."""
        return self.data.startswith((ZIP, OLE))

    @cached_property
    def sheets(self) -> list[Sheet]:
        """A workbook's sheets. Each has a `name`, `rows()` that yields line numbers and cells, and `at(line)`."""
        return workbook(self.name, self.data) if self.is_workbook else text_sheets(self.name, self.text)

    @property
    def visible_sheets(self) -> list[Sheet]:
        """The sheets that are not `hidden`, or all of them where none is visible."""
        return [sheet for sheet in self.sheets if not sheet.hidden] or self.sheets

    def member(self, suffix: str) -> InputFile | None:
        """Return the first file in a zip archive whose name ends so, if there is one."""
        if not self.data.startswith(ZIP):
            return None
        with archive(self.name, self.data) as opened:
            names = [name for name in opened.namelist() if name.lower().endswith(suffix)]
            if not names:
                return None
            enforce(opened.getinfo(names[0]).file_size, LIMITS.file_bytes, "bytes in the unpacked file", self.name)
            return InputFile(f"{self.name}, {names[0]}", opened.read(names[0]), self.options, self._files)

    def at(self, line: int) -> str:
        """Return the place of a line, for an InputError."""
        return f"{self.name}:{line}"

    def warn(self, message: str) -> None:
        """Tell the user of a doubt, or of something that is left out."""
        self._files.warnings.append(message)

    def honour(self, *options: str) -> None:
        """Say that these of the `options` are looked at. One that is set and never looked at gets a warning."""
        self._files.account.use(self.options, *options)

    def explain(self, message: str) -> None:
        """Say how something was read, for `cutproof check`. A doubt goes to `warn`."""
        self._files.explanations.append(message)

    def sibling(self, name: str) -> InputFile | None:
        """Return the file of this name in the same folder, if there is one."""
        path = self.name.removesuffix(PurePath(self.name).name) + name
        return self._files.open(path, self.options) if self._files.exists(path) else None

    def companion(self, part: str) -> InputFile | None:
        """Return the file `net.nodes.csv`, given `net.csv` and the part `nodes`, if there is one."""
        return self.sibling(companion_name(PurePath(self.name).name, part))


def companion_name(name: str, part: str) -> str:
    """Return such as `net.nodes.csv`, for `net.csv` and the part `nodes`."""
    suffix = PurePath(name).suffix
    return f"{name.removesuffix(suffix)}.{part}{suffix}"
