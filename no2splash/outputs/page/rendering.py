"""Fills a template that extends base.html, as one file that needs no network."""

import base64
import hashlib
import math
import re
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup, escape

from no2splash import gazetteer
from no2splash.outputs import geography, wording
from no2splash.storage import is_simulated

_CREDITS = ("attribution", "license", "source")
_SHARED_SCRIPTS = ("common.js", "map.js", "chart.js")


def render(
    template: str, page: dict[str, Any], datasets: Sequence[xr.Dataset], scripts: Sequence[str]
) -> str:
    """The page, credited to the `datasets`.

    `page` holds `title` and `content`, which the `scripts` find as the constant `content`. They
    run after common.js, map.js and chart.js.
    """
    folder = files(__package__)
    script = "\n".join(
        folder.joinpath(name).read_text(encoding="utf-8") for name in (*_SHARED_SCRIPTS, *scripts)
    )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"code": _mark_code, "rounded": wording.rounded, "count": wording.count}
    environment.filters |= {"percent": wording.percent}
    environment.tests["known"] = math.isfinite
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template(template).render(
        page,
        simulated=any(map(is_simulated, datasets)),
        is_column=wording.is_column(datasets[0]),
        units=wording.shown_units(datasets[0])[1],
        place=wording.place(datasets[0]),
        credits=_credits(datasets),
        map_credits=[geography.CREDIT, gazetteer.CREDIT],
        version=version("no2splash"),
        script=script,
        # The page's security policy names this hash, so that no other script can run.
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _credits(datasets: Sequence[xr.Dataset]) -> list[str]:
    """The credit that the data carry, with the notice that Copernicus asks for where it is due."""
    credits = [str(data.attrs[key]) for key in _CREDITS for data in datasets if data.attrs.get(key)]
    said = " ".join(credits).lower()
    sentinel = any(word in said for word in ("sentinel", "tropomi", "s5p"))
    if sentinel and "copernicus sentinel data" not in said and not is_simulated(datasets[-1]):
        years = sorted({f"{datasets[-1].indexes['time'][end].year}" for end in (0, -1)})
        credits.insert(0, f"Contains modified Copernicus Sentinel data {'-'.join(years)}")
    return list(dict.fromkeys(credits))


def _mark_code(text: str) -> Markup:
    """Set flags and words in backticks as code, which also keeps --window on one line."""
    pattern = r"`([^`]+)`|(?<!\S)(--[a-z-]+)"
    return Markup(re.sub(pattern, r"<code>\1\2</code>", str(escape(text))))
