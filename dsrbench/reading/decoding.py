"""From the bytes of a text file to its lines."""

import codecs

from dsrbench.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive, or a spreadsheet that is not .xlsx",
    b"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet",
    b"\x1f\x8b": "a gzip archive",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}
_FORMATS = "Save it as CSV, TSV, whitespace text, .xlsx, .npy, .npz, .mat, HDF5, Parquet or EDF."
_REPLACEMENTS = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\0": "", "\u2212": "-"}


def decode_lines(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    for start, description in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"this is {description}. {_FORMATS}")
    text = _decode(content, encoding, notes).rstrip("\0")
    if text.count("\0") > len(text) / 1000 + 1:  # a few are padding
        raise InputError(f"this is not text. {_FORMATS} If it is text, name its --encoding.")
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text.split("\n")


def _decode(content: bytes, chosen: str | None, notes: list[str]) -> str:
    encoding = chosen or _evident_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {chosen} is not known. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"line {line} is not valid {encoding}. Name the right --encoding.") from None
    # Digits are the same in all code pages, so a wrong guess can only garble names.
    notes.append(f"Line {line} is not UTF-8, so the file is read as cp1252; --encoding names another.")
    return content.decode("cp1252", errors="replace")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
