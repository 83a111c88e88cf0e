"""Replacing files whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cutproof.errors import InputError

Content = bytes | Iterable[bytes]


class WriteError(InputError):
    """Output could not be written."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a WriteError that names the path."""
    try:
        yield
    except OSError as error:
        fix = "Free some space, or choose a place that you can write to."
        raise WriteError(f"cannot write here: {error.strerror or error}", str(path), fix) from None


def is_input(path: Path, inputs: Collection[Path]) -> bool:
    """Return whether a path is one of the inputs, under whatever name."""
    return path.exists() and any(source.exists() and path.samefile(source) for source in inputs)


def refuse_input(path: Path, inputs: Collection[Path]) -> None:
    """Raise WriteError if the path is one of the inputs."""
    if is_input(path, inputs):
        raise WriteError("this is an input file, and is not overwritten", str(path), "Write elsewhere.")


def write_files(files: Iterable[tuple[Path, Content]], inputs: Collection[Path] = ()) -> None:
    """Write every file under a temporary name, then rename them in order. Inputs are never replaced."""
    staged: list[tuple[Path, Path]] = []
    try:
        for path, content in files:
            with writing(path):
                refuse_input(path, inputs)
                if path.is_dir():
                    raise WriteError("this is a folder", str(path), "Give a file name.")
                path.parent.mkdir(parents=True, exist_ok=True)
                temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
                staged.append((temporary, path))
                with temporary.open("wb") as stream:
                    stream.writelines([content] if isinstance(content, bytes) else content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for temporary, path in staged:
            with writing(path):
                temporary.replace(path)
    finally:
        for temporary, _ in staged:
            with suppress(OSError):
                temporary.unlink()
