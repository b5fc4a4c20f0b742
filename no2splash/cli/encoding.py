"""Output that survives a console, pipe or file whose encoding lacks some characters."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "no2splash.plainer"
# Characters that Unicode does not reduce to ASCII.
_PLAINER = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "—": "-",
        "μ": "u",
        "×": "x",
        "±": "+-",
        "°": "deg",
        "→": "->",
        "α": "alpha",
    }
    | dict(zip("ŁłØøĐđı‘’“”", "LlOoDdi''\"\"", strict=True))
)


def tolerate_any_encoding() -> None:
    """Write "m-2" where "m⁻²" cannot be encoded, and "?" where there is no plainer form."""
    codecs.register_error(_HANDLER, _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _plainer(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    parts = unicodedata.normalize("NFKD", error.object[error.start : error.end])
    letters = "".join(part for part in parts if not unicodedata.combining(part))
    return letters.translate(_PLAINER).encode("ascii", "replace").decode(), error.end
