"""From a file's bytes to its text."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from leadline.cli.files import FileError, quoted
from leadline.cli.terminal import note

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# What comes along when an example is copied from Markdown. The empty lines stay, so that line numbers hold.
_FENCE = re.compile(r"\A```\w*$|^```\s*\Z", re.MULTILINE)
# Read as Western European, other code pages show as runs of accented letters, or as symbols inside words.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd|[ÂÃ][^\x00-\x7f]|[^\W\d][ƒ†‡ˆ‰‹›˜¤¥¦§¨¬¯¶¸¹³¼½¾¿][^\W\d]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, or of standard input for `-`. `encoding` is for files that are not in Unicode."""
    return decode(path, read_bytes(path), encoding)


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise FileError(f"{path} is a workbook or an archive, not text.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old .xls workbook, or has a password. Save it as a plain .xlsx, or as CSV.")
    if data.startswith(b"SQLite format 3\0"):
        raise FileError(f"{path} is a database, not text. `leadline status` and `leadline export` read it.")
    marked = marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = data[: error.start].decode(marked).count("\n") + 1
            raise FileError.at(path, line, f"this is not valid {marked}. Save the file again as UTF-8.") from None
        text = _from_code_page(path, data, encoding, line=len(data[: error.start + 1].splitlines()))
    text = _FENCE.sub("", tidy(text))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError.at(path, line, "a NUL byte: the file is damaged or not text. Save it again as UTF-8.")
    return text


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def tidy(text: str) -> str:
    """The text with one kind of line end, and without the marks that editors hide in it."""
    text = re.sub(r"\r*\n|\r", "\n", text)
    # Files that were joined together keep their byte-order marks. DOS ends a file with Ctrl-Z.
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0"))


def read_bytes(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None


def _from_code_page(path: Path, data: bytes, encoding: str | None, line: int) -> str:
    if encoding:
        try:
            return data.decode(encoding)
        except LookupError:
            raise FileError(f"There is no encoding {quoted(encoding)}. Examples are cp1251 and shift_jis.") from None
        except UnicodeError:
            raise FileError(f"{path} is neither UTF-8 nor {encoding}. Save it as UTF-8.") from None
    # Nothing in a file names its code page. The most common one is tried, and never in silence.
    text = data.decode("cp1252", errors="replace")
    if garbled := _GARBLED.search(text):
        raise FileError.at(
            path,
            len(data[: garbled.end()].splitlines()),
            "the text is neither UTF-8 nor Western European. "
            "Save the file as UTF-8, or name its code page, as in --encoding cp1251.",
        )
    word = next(word for word in re.split(r"[ \t\r\n,;\"]", text) if not word.isascii())
    note(
        f"{path}, line {line}: not UTF-8, so read as Windows-1252, which gives {quoted(word)}. "
        "If that is wrong, pass --encoding."
    )
    return text
