"""The configuration of a workspace: `no2splash.toml`."""

import difflib
import re
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from no2splash.errors import InputError
from no2splash.forecasters.protocols import find_protocol
from no2splash.forecasters.registry import Setup, choose_models
from no2splash.grid import BBox, make_grid
from no2splash.ingest.contribution import Gridding
from no2splash.sources.http import API_KEY, PASSWORD, USERNAME, Http
from no2splash.sources.search import Sources
from no2splash.sources.weather import MORNING, OpenMeteo
from no2splash.sources.weather_places import Places
from no2splash.storage import PathLike
from no2splash.workflows import config_values as kinds
from no2splash.workflows.lenient_toml import read_toml

FILE_NAME = "no2splash.toml"
_SECRETS = re.compile("user|pass|secret|^token$|api_?key")


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class GridTable(_Table):
    bbox: Any = None
    region: kinds.ExistingPlace | None = None
    cell: kinds.Number | None = None
    shape: Any = None


class GranulesTable(_Table):
    start: kinds.Day | None = None
    end: kinds.Day | None = None
    qa: kinds.Threshold = 0.75
    method: kinds.Word = "area"
    quick: bool = False


class ForecastTable(_Table):
    model: kinds.Word = "splash"
    horizon: Annotated[kinds.Count, Field(ge=1, le=7)] = 3
    window: Annotated[kinds.Count, Field(ge=1)] | None = None
    protocol: kinds.Word = "operational"
    threshold: kinds.Column | None = None
    screen: bool = True
    max_age_days: Annotated[kinds.Count, Field(ge=0)] = 3


class ReportTable(_Table):
    title: str | None = None
    boundary: kinds.ExistingPlace | None = None


class WeatherTable(_Table):
    variables: kinds.WeatherVariables = ()
    model: kinds.ModelName | None = None
    forecast_url: kinds.Url = "https://api.open-meteo.com/v1/forecast"
    archive_url: kinds.Url = "https://archive-api.open-meteo.com/v1/archive"
    previous_runs_url: kinds.Url = "https://previous-runs-api.open-meteo.com/v1/forecast"


class SourcesTable(_Table):
    folder: kinds.Place | None = None
    catalogue_url: kinds.UrlOrOff = "https://catalogue.dataspace.copernicus.eu/odata/v1"
    mirror_url: kinds.UrlOrOff = "https://meeo-s5p.s3.eu-central-1.amazonaws.com"
    token_url: kinds.PrivateUrl = (
        "https://identity.dataspace.copernicus.eu/auth/realms/CDSE/protocol/openid-connect/token"
    )
    download_url: kinds.PrivateUrl = "https://download.dataspace.copernicus.eu/odata/v1"
    retries: Annotated[kinds.Count, Field(ge=0, le=10)] = Http.retries
    timeout: Annotated[kinds.Number, Field(gt=0, le=3600)] = Http.timeout


class Config(_Table):
    """The file's tables. Paths are already resolved."""

    workspace: kinds.Place = Field("workspace", validate_default=True)
    grid: GridTable = GridTable()
    granules: GranulesTable = GranulesTable()
    forecast: ForecastTable = ForecastTable()
    report: ReportTable = ReportTable()
    weather: WeatherTable = WeatherTable()
    sources: SourcesTable = SourcesTable()

    @cached_property
    def gridding(self) -> Gridding:
        method = self.granules.method.replace("center", "centre")
        return Gridding(make_grid(**dict(self.grid)), self.granules.qa, method)

    @property
    def granule_sources(self) -> Sources:
        settings = dict(self.sources)
        return Sources(Http(settings.pop("retries"), settings.pop("timeout")), **settings)

    def weather_client(
        self, bbox: BBox, model: str | None, hours: tuple[int, int] = MORNING
    ) -> OpenMeteo:
        urls = self.weather.model_dump(exclude={"variables", "model"})
        http = self.granule_sources.http
        return OpenMeteo(http, Places.covering(bbox), **urls, model=model, hours=hours)


def load_config(path: PathLike) -> Config:
    """Read and check a configuration, given as its file or its folder."""
    path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path, or run `no2splash init`.")
    try:
        config = Config.model_validate(read_toml(path), context={"folder": path.parent})
    except ValidationError as invalid:
        raise InputError("\n".join(f"{path}: {_explain(e)}" for e in invalid.errors())) from None
    try:
        _check(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


def _check(config: Config) -> None:
    _check_model(config.forecast, config.gridding.grid.cells_inside)
    start, end = config.granules.start or date.min, config.granules.end or date.max
    if start > end:
        raise InputError("`start` under [granules] is after `end` under [granules]. Swap them.")
    sources = config.sources
    if not (sources.folder or sources.catalogue_url or sources.mirror_url):
        raise InputError("Every source is off. Set `catalogue_url`, `mirror_url` or `folder`.")
    if config.workspace.is_file():
        raise InputError(f"`workspace` is the file {config.workspace}. Name a folder.")


def _check_model(asked: ForecastTable, cells: int) -> None:
    """Now, rather than after a long ingest."""
    protocol = find_protocol(asked.protocol)
    choose_models([asked.model], Setup(protocol), cells=1)
    try:
        choose_models([asked.model], Setup(protocol), cells)
    except InputError:
        raise InputError(
            f"The grid's {cells:,} cells are too many for {asked.model} under the {protocol.name} "
            "protocol. Take larger cells, or splash under the operational protocol."
        ) from None


def _explain(error: Mapping[str, Any]) -> str:
    *tables, key = map(str, error["loc"])
    if error["type"] == "extra_forbidden":
        return _unknown(tables[0] if tables else "", key)
    if error["type"] == "model_type":
        return f"`{key}` is a table. Write [{key}] on a line, and its settings below it."
    reason = error.get("ctx", {}).get("error") or f"{error['msg'].replace('Input', 'It')}."
    shown = "" if key.endswith("_url") else f" is {error['input']!r}"  # It may hold a password.
    return f"{_named(tables[0] if tables else '', key)}{shown}: {reason}"


def _unknown(table: str, key: str) -> str:
    homes = {"workspace": ""}
    for name, field in Config.model_fields.items():
        if isinstance(field.default, _Table):
            # A key of two tables, such as `model`, is sent to the first.
            homes = {name: ""} | dict.fromkeys(type(field.default).model_fields, name) | homes
    problem = f"{_named(table, key)} is not a setting."
    if _SECRETS.search(key):
        variables = f"{USERNAME}, {PASSWORD} and {API_KEY}"
        return f"{problem} Credentials are read from the environment only: {variables}."
    siblings = list((type(Config.model_fields[table].default) if table else Config).model_fields)
    homes |= dict.fromkeys(siblings, table)
    close = [key] if key in homes else difflib.get_close_matches(key, siblings, 1)
    close = close or difflib.get_close_matches(key, list(homes), 1)
    if not close:
        return f"{problem} The choices there are {', '.join(siblings)}."
    at_top = " at the top of the file" if table and not homes[close[0]] else ""
    return f"{problem} Did you mean {_named(homes[close[0]], close[0])}{at_top}?"


def _named(table: str, key: str) -> str:
    return f"`{key}` under [{table}]" if table else f"`{key}`"
