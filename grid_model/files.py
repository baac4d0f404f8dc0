"""Reading text as editors save it, and writing files that survive a crash."""

import codecs
import os
from pathlib import Path

from grid_model.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's contents, refusing a file above the limit without reading it all."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot read it: {error.strerror}") from error
    if too_large or len(data) > max_bytes:
        raise UserError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def decode_text(data: bytes, source: object) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252; end lines with LF."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise UserError(f"{source}: not text in a known encoding; save it as UTF-8")


def read_text(path: Path, max_bytes: int = 50_000_000) -> str:
    """Return a text file's contents, whichever editor saved it."""
    return decode_text(read_bytes(path, max_bytes), path)


def write_atomically(path: Path, data: bytes, *, private: bool = False) -> None:
    """Replace a file so that a crash or a full disk leaves either the old or the new contents."""
    draft = path.with_name(path.name + ".new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        mode = 0o600 if private else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise UserError(f"{path}: cannot write it: {error.strerror}") from error
