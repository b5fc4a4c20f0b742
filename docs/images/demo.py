"""Draw the manual's pictures of the demo: python docs/images/demo.py DIR

DIR is the folder that `no2splash demo` wrote. The screenshots need playwright and chromium.
"""

import io
import re
import shutil
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

import no2splash as ns

SCREENS, SHARPNESS, BACKDROP = ((1280, 800), (400, 800)), 1.25, "#e8ebef"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]


def save(image: Image.Image, name: str, colours: int) -> None:
    few = image.convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    few.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def first_screen(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        shots = []
        for width, height in SCREENS:
            size = {"width": width, "height": height}
            page = browser.new_page(viewport=size, device_scale_factor=SHARPNESS)
            page.goto(report.resolve().as_uri())
            shots.append(ImageOps.expand(Image.open(io.BytesIO(page.screenshot())), 10, BACKDROP))
    sheet = Image.new("RGB", (sum(shot.width for shot in shots), shots[0].height))
    for shot, left in zip(shots, (0, shots[0].width), strict=True):
        sheet.paste(shot, (left, 0))
    save(sheet, "demo", 256)


def gallery(name: str, columns: int, pictures: list[partial]) -> None:
    rows = len(pictures) // columns
    size, spacing = (5 * columns, 4.7 * rows), {"wspace": 0.06, "hspace": 0.06}
    figure, axes = plt.subplots(
        rows, columns, figsize=size, layout="constrained", gridspec_kw=spacing
    )
    for draw, ax in zip(pictures, axes.flat, strict=True):
        draw(ax=ax)
    figure.savefig(buffer := io.BytesIO(), dpi=84, bbox_inches="tight")
    save(Image.open(buffer), f"plots-{name}", 128)


def tutorial(folder: Path) -> None:
    """Run the tutorial's own Python blocks. Its commands give what the demo wrote."""
    text = (Path(__file__).parents[1] / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("panel.nc").symlink_to(folder / "panel.nc")
        Path("out").symlink_to(folder)
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
        for picture in Path().glob("*.png"):
            save(Image.open(picture), picture.stem, 256)


def main(folder: Path) -> None:
    panel, forecast = ns.open_panel(folder / "panel.nc"), ns.open_forecast(folder)
    result, plot = ns.open_backtest(folder), ns.plot
    first_screen(folder / "report.html")
    observed = [partial(draw, panel) for draw in (plot.panel_map, plot.coverage_calendar)]
    gallery("panel", 3, [*observed, partial(plot.series, panel, forecast, days=28)])
    layers = ("value", "difference", "chance")
    maps = [partial(plot.forecast_map, forecast, show=show, panel=panel) for show in layers]
    gallery("forecast", 2, [*maps, partial(plot.uncertainty_map, forecast)])
    skill = (plot.skill_map, plot.cumulative_loss, plot.calibration, plot.chance_calibration)
    gallery("backtest", 2, [partial(draw, result) for draw in skill])
    links = [
        partial(plot.wind_links, result, "west"),
        partial(plot.interaction_directions, result, wind="west"),
        partial(plot.interaction_arrows, result, matrix="B"),
        partial(plot.shock_map, result, day=1),
        partial(plot.interaction_matrix, result, matrix="B"),
        partial(plot.interaction_stability, result, matrix="B"),
    ]
    gallery("links", 2, links)
    tutorial(folder.resolve())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
