"""Decoding text files however they were saved."""

import codecs
import re
import warnings
from pathlib import Path

from no2splash.errors import DataWarning, InputError
from no2splash.memory import check_memory
from no2splash.storage import PathLike

MAX_TEXT_BYTES = 1024**3

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp874", "cp932", "cp949", "cp950", "gb18030"),
]
_SAMPLE_BYTES = 65_536
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")
_POLISH_AS_WESTERN = re.compile("[£³¿¯][a-zó]|[a-zó][¹Ÿ]|[Œœ][clmnrw]")


def read_text(path: PathLike) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page.

    A code page cannot be told for certain, so reading one issues a warning that names it.
    """
    path = path if isinstance(path, Path) else Path(path)
    if file_size(path) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES >> 30} GiB, the limit for text. "
            "Split it, or save it as netCDF."
        )
    check_memory(4 * file_size(path), f"{path}", "Split it, or save it as netCDF.")
    try:
        text = _decode(path.read_bytes(), path)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not valid {error.encoding} text (byte {error.start}). "
            "Save it again as UTF-8."
        ) from None
    # Files that were joined carry a byte-order mark in the middle, and DOS ends one with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def file_size(path: Path) -> int:
    """The size in bytes of a file that can be read."""
    try:
        with path.open("rb"):
            return path.stat().st_size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    sample = raw[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(odd - even) > len(sample) / 4:  # UTF-16 without a mark: ASCII has a zero high byte.
        return raw.decode("utf-16-le" if odd > even else "utf-16-be")
    if len(_CONTROL.findall(sample)) > max(len(sample) / 100, 2):
        raise InputError(f"{path} is not a text file. Check the path, or save it as UTF-8 text.")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        raw = raw.removeprefix(codecs.BOM_UTF8)
    foreign = [line for line in raw.splitlines() if not line.isascii()]
    sample = b"\n".join(dict.fromkeys(foreign))[:_SAMPLE_BYTES]
    escaped = sample.decode("utf-8", "surrogateescape")
    if 3 * len(_STRAY.findall(escaped)) <= sum(not letter.isascii() for letter in escaped):
        # UTF-8 that was edited on Windows: only the stray bytes belong to a code page.
        return _STRAY.sub(_western_letter, raw.decode("utf-8", "surrogateescape"))
    encoding = _code_page(sample)
    example = next(
        word for word in foreign[0].replace(b",", b" ").split() if not word.isascii()
    ).decode(encoding, "replace")
    warnings.warn(
        f"{path} is not UTF-8, and was read as {encoding}: {example[:40]!r}. "
        "If that looks wrong, save the file as UTF-8.",
        DataWarning,
        stacklevel=3,
    )
    return raw.decode(encoding, "replace")


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(sample: bytes) -> str:
    """Western European where the text reads as such; detectors err on a few accented letters."""
    from charset_normalizer import from_bytes

    western = sample.decode("cp1252", "replace")
    if _POLISH_AS_WESTERN.search(western):
        return "cp1250"
    runs = "".join(" " if letter.isascii() else letter for letter in western).split()
    if all(len(run) <= 3 and _western(run) for run in runs):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        return "cp1252"
    # Chinese also decodes as Korean, but then strays outside the everyday syllables.
    hangul = all(c.isascii() or "가" <= c <= "힣" for c in sample.decode("euc_kr", "replace"))
    chinese = "\ufffd" not in sample.decode("gbk", "replace")
    return "gb18030" if best.encoding == "cp949" and chinese and not hangul else best.encoding


def _western(run: str) -> bool:
    return all(letter.isalpha() or letter in "\xa0°²³·×–—‘’“”«»€£©§…±" for letter in run)
