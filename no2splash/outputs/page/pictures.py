"""The report's pictures, embedded as images."""

import base64
import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import plot
from no2splash.outputs.links import used_matrices, wind_slopes
from no2splash.outputs.windows import windows_compared
from no2splash.progress import track

# Small enough that the labels can still be read on a phone.
_AXES_INCHES = {"chart": (3.8, 2.0), "map": (3.9, 3.3)}
_MARGIN_INCHES = {"left": 1.6, "below": 1.5, "right": 1.4, "above": 0.8}
_DPI, _PADDING_PIXELS, _WHITE = 170, 8, 0xFFFFFFFF
_SHOCK_CAPTIONS = (
    "An unexpected rise of 1 at the dot, as the model spreads it.",
    "Each map has its own scale.",
)
FONTS = {
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
}


class Picture(NamedTuple):
    uri: str
    alt: str
    caption: str
    width: int
    """Inches times 100, so that all pictures show their text at one size."""


Job = Callable[[], Picture]


def job(
    draw: Callable[..., Axes], *arguments: Any, size: str = "map", caption: str = "", **options: Any
) -> Job:
    """A picture by a function of `ns.plot`, to be drawn later."""
    return partial(_picture, partial(draw, *arguments, **options), size, caption)


def draw_all(groups: Mapping[str, list[Job]]) -> dict[str, list[Picture]]:
    """The pictures of every group, with a progress bar."""
    jobs = [(name, task) for name, group in groups.items() for task in group]
    drawn: dict[str, list[Picture]] = {name: [] for name in groups}
    with matplotlib.style.context(["default", FONTS]):
        for name, task in track(jobs, "Drawing the report", len(jobs)):
            drawn[name].append(task())
    return drawn


def _picture(draw: Callable[..., Axes], size: str, caption: str) -> Picture:
    """Drawn once on a wide sheet and cropped: a tight bounding box would draw it twice."""
    (width, height), (left, below, right, above) = _AXES_INCHES[size], _MARGIN_INCHES.values()
    sheet = np.array([left + width + right, below + height + above])
    canvas = FigureCanvasAgg(Figure(tuple(sheet), dpi=_DPI))
    ax = draw(
        ax=canvas.figure.add_axes(tuple(np.r_[left, below, width, height] / np.tile(sheet, 2)))
    )
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    inked = pixels.view(np.uint32)[..., 0] != _WHITE
    rows, columns = (
        slice(max(used[0] - _PADDING_PIXELS, 0), used[-1] + _PADDING_PIXELS)
        for used in (np.flatnonzero(inked.any(axis=1)), np.flatnonzero(inked.any(axis=0)))
    )
    image, buffer = Image.fromarray(pixels[rows, columns]).convert("RGB"), io.BytesIO()
    image.save(buffer, "webp", quality=88, method=0)
    uri = "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()
    return Picture(uri, ax.get_title("left"), caption, round(100 * image.width / _DPI))


def of_skill(
    backtest: BacktestResult, model: str, horizon: int, boundary: gpd.GeoDataFrame | None
) -> list[Job]:
    data = backtest.data
    narrow = "A dot left of its line means that the interval was too narrow."
    every_model = data.sizes["horizon"] == 1
    jobs = [
        job(
            plot.calibration,
            backtest,
            model=None if every_model else model,
            size="chart",
            caption=narrow,
        )
    ]
    if "chance_high" in data:
        sound = "Chances that can be taken at their word lie on the dashed line."
        options: dict[str, Any] = {"model": model, "horizon": horizon, "caption": sound}
        jobs.append(job(plot.chance_calibration, backtest, size="chart", **options))
    if data.sizes["model"] == 1:
        return jobs
    return [
        *jobs,
        job(
            plot.cumulative_loss,
            backtest,
            horizon=horizon,
            size="chart",
            caption="A steady slope is a steady advantage; a step is one unusual day.",
        ),
        job(
            plot.skill_map,
            backtest,
            model=None if model == data.attrs["reference"] else model,
            horizon=horizon,
            boundary=boundary,
            caption="Dots mark a significant difference. With so many tests some pass by chance, "
            "which the false-discovery (FDR) correction allows for.",
        ),
    ]


def of_interactions(
    data: xr.Dataset, model: str, boundary: gpd.GeoDataFrame | None
) -> tuple[list[Job], list[Job]]:
    """An overview and the details. In each pair, A is on the left and B on the right."""

    def pair(draw: Callable[..., Axes], **options: Any) -> list[Job]:
        return [job(draw, data, matrix=m, model=model, **options) for m in matrices]

    matrices = used_matrices(data, model)
    on_map: dict[str, Any] = {"model": model, "boundary": boundary}
    if wind_slopes(data, model):
        overview = [job(plot.wind_links, data, wind, **on_map) for wind in ("west", "east")]
    else:
        overview = [
            job(plot.shock_map, data, day=day, caption=caption, **on_map)
            for day, caption in enumerate(_SHOCK_CAPTIONS, 0 if "A" in matrices else 1)
        ]
    details = pair(plot.interaction_matrix)
    if windows_compared(data, model):
        details += pair(plot.interaction_stability, size="chart")
    return overview + pair(plot.interaction_directions), details
