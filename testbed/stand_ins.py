"""Stand-ins for the outside services, as their manuals describe them."""

import hashlib
import re
import secrets
import uuid
from datetime import date, datetime
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import shapely

from no2splash.sources.http import Http
from no2splash.sources.names import parse_name
from no2splash.sources.search import Sources
from testbed.server import Reply, Server, as_json, serve_file

ACCOUNT = {"username": "analyst@example.org", "password": "p&ss wörd=1"}
GEOTIFF_SUFFIXES = (
    "_PRODUCT_nitrogendioxide_tropospheric_column_4326.tif",
    "_PRODUCT_qa_value_4326.tif",
)
_FILTER = re.compile(
    r"Collection/Name eq 'SENTINEL-5P' and Attributes/OData\.CSC\.StringAttribute/any\(att:att/Name"
    r" eq 'productType' and att/OData\.CSC\.StringAttribute/Value eq 'L2__NO2___'\) and "
    r"OData\.CSC\.Intersects\(area=geography'SRID=4326;(POLYGON\(\(.*\)\))'\) and "
    r"ContentDate/Start ge (\S+\.\d{3}Z) and ContentDate/Start lt (\S+\.\d{3}Z)"
)
_UNKNOWN_VARIABLE = re.compile(r"unknown|wind_[uv]_|(wind|temperature|cloud_fraction)$")
_UNITS = {
    "temperature": (1, "°C"),
    "boundary": (1, "m"),
    "precipitation": (1, "mm"),
    "cloud": (1, "%"),
}
_EVERYWHERE = shapely.box(-180, -90, 180, 90)


class Catalogue(Server):
    def __init__(self):
        super().__init__()
        self.products = {}
        self.max_top, self.max_skip = 1000, 10_000
        self.link_key, self.links_past_cap = "@odata.nextLink", False

    def add(self, name, footprint=_EVERYWHERE, **fields):
        start = f"{name.start:%Y-%m-%dT%H:%M:%S}.000000Z"
        product = {
            "Id": str(uuid.uuid5(uuid.NAMESPACE_URL, str(name))),
            "Name": f"{name}.nc",
            "Online": True,
            "EvictionDate": "9999-12-31T23:59:59.999999Z",
            "ContentDate": {"Start": start, "End": start},
            "GeoFootprint": None,
            **fields,
        }
        self.products[name] = product, footprint
        return product

    def answer(self, request):
        asked = _FILTER.fullmatch(request.query["$filter"])
        if request.path != "/odata/v1/Products" or asked is None:
            return as_json({"detail": "Invalid query"}, 400)
        area = shapely.from_wkt(asked[1])
        top, skip = int(request.query.get("$top", 20)), int(request.query.get("$skip", 0))
        if top > 1000 or skip > self.max_skip or not _EVERYWHERE.covers(area):
            return as_json({"detail": [{"type": "less_than_equal", "loc": ["query"]}]}, 422)
        begin, end = map(datetime.fromisoformat, asked.groups()[1:])
        names = [
            name
            for name, (_, footprint) in self.products.items()
            if begin <= name.start < end and footprint.intersects(area)
        ]
        if request.query.get("$orderby") == "ContentDate/Start asc":
            names.sort(key=lambda name: (name.start, str(name)))
        following = skip + min(top, self.max_top)
        page = {"value": [self.products[name][0] for name in names[skip:following]]}
        if following < len(names) and (following <= self.max_skip or self.links_past_cap):
            query = urlencode({**request.query, "$skip": following})
            page[self.link_key] = f"{self.url}{request.path}?{query}"
        return as_json(page)


class Mirror(Server):
    """Enough of S3 to inject faults into; the tests of the mirror itself also use moto."""

    def __init__(self):
        super().__init__()
        self.objects, self.ranges, self.missing = {}, "honoured", 404

    @property
    def downloads(self):
        return [request for request in self.requests if request and request.path != "/"]

    def answer(self, request):
        if request.path == "/":
            entries = "".join(
                f"<Contents><Key>{key}</Key><Size>{_size(content)}</Size></Contents>"
                for key, content in sorted(self.objects.items())
                if key.startswith(request.query["prefix"])
            )
            space = 'xmlns="http://s3.amazonaws.com/doc/2006-03-01/"'
            listing = f"<ListBucketResult {space}><IsTruncated>false</IsTruncated>{entries}"
            return Reply(body=f"{listing}</ListBucketResult>".encode())
        content = self.objects.get(request.path[1:])
        return Reply(self.missing) if content is None else serve_file(request, content, self.ranges)


class Identity(Server):
    def __init__(self):
        super().__init__()
        self.access, self.refresh, self.issued, self.life = set(), set(), [], 600

    @property
    def grants(self):
        return [request.form["grant_type"] for request in self.requests]

    def answer(self, request):
        if request.form.get("grant_type") == "refresh_token":
            if request.form["refresh_token"] not in self.refresh:
                return as_json({"error": "invalid_grant"}, 400)
        elif request.form != {"client_id": "cdse-public", "grant_type": "password", **ACCOUNT}:
            return as_json({"error": "invalid_grant", "detail": str(request.form)}, 401)
        access, refresh = secrets.token_hex(16), secrets.token_hex(16)
        self.access.add(access)
        self.refresh.add(refresh)
        self.issued += [access, refresh]
        return as_json({"access_token": access, "refresh_token": refresh, "expires_in": self.life})


class Download(Server):
    def __init__(self, identity):
        super().__init__()
        self.identity, self.bodies, self.ranges = identity, {}, "ignored"

    def answer(self, request):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if token not in self.identity.access:
            return as_json({"detail": f"Expired signature {token}"}, 401)
        if self.active > 4:
            return Reply(429, b"Max session number 4 exceeded")
        key = re.fullmatch(r"/odata/v1/Products\(([\w-]+)\)/\$value", request.path)[1]
        if key not in self.bodies:
            return Reply(404)
        return serve_file(request, self.bodies[key], self.ranges)


class Meteo(Server):
    """`value(variable, times, lat, lon)` gives the hours; NaN becomes null.

    `refusals` maps a service, such as "archive", to the reply that it gives instead.
    """

    def __init__(self):
        super().__init__()
        self.value = lambda variable, times, lat, lon: 5 + 3 * np.sin(times.day_of_year * 1.7)
        self.refusals, self.calls = {}, []

    @property
    def asked(self):
        return [(r.path[1:], r.query["start_date"], r.query["end_date"]) for r in self.requests]

    def answer(self, request):
        if refusal := self.refusals.get(request.path[1:]):
            return refusal
        query, variables = request.query, request.query["hourly"].split(",")
        lats, lons = ([*map(float, query[key].split(","))] for key in ("latitude", "longitude"))
        if max(map(abs, lons)) > 180 or any(map(_UNKNOWN_VARIABLE.match, variables)):
            return meteo_error("Cannot initialize from invalid value")
        first, last = (date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        times = pd.date_range(first, f"{last} 23:00", freq="h")
        self.calls.append(len(lats) * max(1, len(variables) / 10 * max(1, len(times) / 24 / 14)))
        speed = (1, "m/s") if query.get("wind_speed_unit") == "ms" else (3.6, "km/h")
        scales = {name: _UNITS.get(name.split("_")[0], speed) for name in variables}
        scales |= {name: (1, "°") for name in variables if "direction" in name}
        places = []
        for lat, lon in zip(lats, lons, strict=True):
            hourly = {"time": np.datetime_as_string(times.to_numpy(), "m").tolist()}
            for name in variables:
                absent = name.startswith("boundary_layer_height_previous")
                values = np.nan if absent else self.value(name, times, lat, lon) * scales[name][0]
                values = np.broadcast_to(np.asarray(values, float), times.shape)
                hourly[name] = np.where(np.isnan(values), None, values).tolist()
            units = {name: unit for name, (_, unit) in scales.items()}
            places.append({"hourly_units": units, "hourly": hourly})
        return as_json(places if len(places) > 1 else places[0])


def meteo_error(reason, status=400):
    return as_json({"error": True, "reason": reason}, status)


class Services:
    """All of them together."""

    def __init__(self):
        self.catalogue, self.mirror, self.identity = Catalogue(), Mirror(), Identity()
        self.download, self.meteo = Download(self.identity), Meteo()
        self.urls = {
            "catalogue_url": f"{self.catalogue.url}/odata/v1",
            "mirror_url": self.mirror.url,
            "token_url": f"{self.identity.url}/token",
            "download_url": f"{self.download.url}/odata/v1",
        }
        self.weather_urls = {
            f"{service}_url": f"{self.meteo.url}/{service}"
            for service in ("forecast", "archive", "previous_runs")
        }
        self.sources = Sources(Http(retries=2, timeout=10), **self.urls)

    def close(self):
        for server in (self.catalogue, self.mirror, self.identity, self.download, self.meteo):
            server.close()

    def publish(self, path, mirror=True, **fields):
        """List a granule, and serve it. `mirror` can also be the bytes that the mirror holds."""
        name = parse_name(path.name)
        if "Checksum" not in fields:
            digest = hashlib.md5(path.read_bytes()).hexdigest()
            fields["Checksum"] = [
                {"Algorithm": "BLAKE3", "Value": "0" * 64},
                {"Algorithm": "MD5", "Value": digest},
            ]
        product = self.catalogue.add(name, **{"ContentLength": _size(path), **fields})
        self.download.bodies[product["Id"]] = path
        if mirror is not False:
            self.mirror.objects[mirror_key(name)] = path if mirror is True else mirror
        return name

    def publish_geotiffs(self, name, column, qa, suffixes=GEOTIFF_SUFFIXES):
        stem = f"COGT/{mirror_key(name).removesuffix('.nc')}"
        for suffix, content in zip(suffixes, (column, qa), strict=True):
            self.mirror.objects[stem + suffix] = content

    def publish_all(self, paths):
        for path in paths:
            self.publish(path)


def mirror_key(name):
    return f"{name.stream}/L2__NO2___/{name.start:%Y/%m/%d}/{name}.nc"


def _size(content):
    return content.stat().st_size if isinstance(content, Path) else len(content)
