"""Text that is not in Unicode. Only its file, or the user, can say which code page it is in."""

import codecs
import contextlib
import re
from collections.abc import Iterable

from isarac_planner.files import _encoding
from isarac_planner.site.readers.shape import UnreadableError

_WESTERN = "cp1252"
_COMMON = "cp1250", "cp1251", "cp1253", "cp932", "gbk"
# Read as Western, another script gives runs of accents, or a symbol within a word.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|\ufffd|[\xa1-\xaf\xb1\xb6-\xb9\xbb-\xbf\xd7\xf7\u0192](?<=\w.)\w|\w\xb3\w"
    r"|^[^\x00-\x7f]{2}$|\u0192|[\u2020\u2021\u2030\u02c6\u02dc]|^\xa3[^\d ]"
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_WIDER = {"shift_jis": "cp932", "gb2312": "gbk", "iso8859-1": _WESTERN, "euc_kr": "cp949"}


def decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed. Raises UnreadableError.

    Unicode is known by its bytes. Otherwise `encoding` counts, and then an XML declaration.
    """
    declared = _DECLARATION.match(raw[:200])
    named = encoding or (declared[1].decode() if declared else None)
    text = None
    with contextlib.suppress(UnicodeDecodeError):
        text = raw.decode(_encoding(raw))
    if named and (text is None or (encoding and _encoding(raw) == "utf-8-sig")):
        with contextlib.suppress(LookupError, UnicodeError):
            name = codecs.lookup(named).name
            text = raw.decode(_WIDER.get(name, name))
    if text is None and encoding:
        raise UnreadableError(f"is not in the encoding {encoding!r}")
    is_guessed = text is None
    text = raw.decode(_WESTERN, "replace") if text is None else text
    if "\0" in text:
        raise UnreadableError("is not a text file, nor in any other format that is known here")
    return text.lstrip("\ufeff").removesuffix("\x1a"), is_guessed


def field_text(raw: bytes, encoding: str | None) -> str:
    """A field in that encoding; without one as UTF-8 if it can be, and else as Windows-1252."""
    try:
        return raw.decode(encoding, "replace") if encoding else raw.decode()
    except UnicodeError:
        return raw.decode(_WESTERN, "replace")
    except LookupError:
        raise UnreadableError(f"{encoding!r} is no encoding, as cp1251 is") from None


def is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def refuse_garbled(names: Iterable[str]) -> None:
    """Raise UnreadableError if names that were read as Windows-1252 cannot be in that."""
    for name in names:
        if _GARBLED.search(name):
            raw = name.encode(_WESTERN, "ignore")
            readings = (f"{raw.decode(each, 'replace')[:20]!r} in {each}" for each in _COMMON)
            raise UnreadableError(
                "is in a code page that it does not name. Save it as UTF-8, or name that, as in "
                f"{{file: NAME, encoding: cp1251}}. One name would be {', '.join(readings)}"
            )
