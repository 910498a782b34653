"""Text as editors, spreadsheets and amplifiers save it."""

import codecs
import locale
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from edgebci.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ufeff]")


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a file starting with `head` needs, if it needs one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def legacy_encoding() -> str:
    """The code page for text that is not UTF-8: this computer's own, or else the Western one."""
    own = codecs.lookup(locale.getencoding()).name
    return "cp1252" if own in ("utf-8", "ascii") else own


def decode_bytes(data: bytes) -> str:
    """UTF-8 if it mostly is, and a legacy code page otherwise."""
    text = data.decode(errors="surrogateescape")
    n_stray = len(_STRAY_BYTE.findall(text))
    if n_stray and len(re.findall(r"[^\x00-\x7f]", text)) <= 2 * n_stray:
        return data.decode(legacy_encoding(), "replace")
    return _STRAY_BYTE.sub(
        lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text
    )


def decode_text(data: bytes, source: str | Path) -> str:
    """The text of a whole file, with no byte-order mark and with plain line ends."""
    encoding = wide_encoding(data)
    try:
        text = (
            data.decode(encoding) if encoding else decode_bytes(data.removeprefix(b"\xef\xbb\xbf"))
        )
    except UnicodeDecodeError as error:
        raise InputError(f"{source} is damaged {encoding} text. Save it again as UTF-8.") from error
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{source} is not a text file. Save it as plain UTF-8 text.")
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))


def code_page_warnings(fields: Iterable[bytes], source: str) -> list[str]:
    """A warning if some of a binary file's names are not UTF-8."""
    guessed = [data for data in fields if not _is_utf8(data.split(b"\0")[0])]
    return guess_warnings(b"".join(guessed[:1]), map(field_text, guessed), source)


def guess_warnings(data: bytes, names: Iterable[str], source: str | Path) -> list[str]:
    """A warning if names from `data` depend on a code page, since nothing says which one."""
    guessed = sorted({name for name in names if not name.replace("\xb5", "").isascii()})
    if not guessed or _is_utf8(data) or wide_encoding(data):
        return []
    return [
        f"{source} is not UTF-8, and was read as {legacy_encoding()}: {listed(guessed, 4)}. "
        "If that looks wrong, save it again as UTF-8."
    ]


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="replace").encode() == data


def tidy(text: str) -> str:
    """A name without padding, line breaks or the codes that steer a terminal."""
    return " ".join(_CONTROLS.sub(" ", unicodedata.normalize("NFC", text)).split())


def field_text(data: bytes) -> str:
    """A fixed-width text field of a binary header."""
    return tidy(decode_bytes(data.split(b"\0")[0]))


def folded(text: str) -> str:
    """The form in which two spellings of one name are equal."""
    return unicodedata.normalize("NFKC", text).casefold()


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    words = [tidy(str(name))[:60] for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def once_each(warnings: Iterable[str], sources: Iterable[str]) -> tuple[str, ...]:
    """The warnings without repeats. One that holds for many of the files is given for the first."""
    names = sorted(set(sources), key=len, reverse=True)
    alike: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        name = next((name for name in names if name in warning), "")
        alike.setdefault(warning.replace(name, "") if name else warning, []).append(warning)
    kept = []
    for first, *more in alike.values():
        many = len(more) > 2
        kept += [f"{first} The same holds for {len(more)} more files."] if many else [first, *more]
    return tuple(kept)


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
