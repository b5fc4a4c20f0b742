"""Archives, Parquet and ERA5's versions give what the plain file gives, within limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
import xarray as xr

from no2splash import InputError, import_panel, memory, read_exog
from no2splash.importers.readers import archives
from tests.importers.samples import assert_field, field, write, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

CSV = field().to_dataframe().to_csv().encode()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("no2.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return out.getvalue()


PACKED = {
    "a.csv.gz": gzip.compress(CSV),
    "a.csv.bz2": bz2.compress(CSV),
    "a.csv.xz": lzma.compress(CSV),
    "a.csv": gzip.compress(CSV),
    "a.tar.gz": tarred(CSV),
    "a.nc": zipped({"data": CSV}),
    "a.zip": zipped(
        {"README.txt": "Hello", "__MACOSX/._a.csv": "\0", "../in/a.csv.gz": gzip.compress(CSV)}
    ),
}


@pytest.mark.parametrize("name", PACKED)
def test_archives_are_read_and_leave_nothing_behind(tmp_path, monkeypatch, name):
    (scratch := tmp_path / ".scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (tmp_path / name).write_bytes(PACKED[name])
    assert_field(import_panel(tmp_path))
    assert not list(scratch.iterdir())


def test_messages_name_the_archive_and_its_member(tmp_path):
    (path := tmp_path / "a.zip").write_bytes(zipped({"b.csv": CSV + b"2024-13-13,1,1,1\n"}))
    with pytest.raises(InputError, match=f"^{path}/b.csv, line 98"):
        import_panel(path)


@pytest.mark.parametrize("decimals", [False, True])
def test_parquet(tmp_path, decimals):
    pytest.importorskip("pyarrow")
    table = field().to_dataframe()
    if decimals:
        table["no2"] = [
            None if np.isnan(value) else Decimal(f"{value:.18f}") for value in table.no2
        ]
    table.to_parquet(tmp_path / "a.parquet")
    assert_field(import_panel(tmp_path))


def test_era5_in_a_zip_and_in_two_versions(tmp_path):
    wind = field().copy(data=np.random.default_rng(0).normal(0, 3, field().shape))
    wind.attrs = {}
    final = wind["time"] < wind["time"][2]
    split = xr.concat([wind.where(final), wind.where(~final)], "expver").assign_coords(
        expver=[1, 5]
    )
    parts = {
        "instant.nc": xr.Dataset({"u10": split, "v10": -split}),
        "accum.nc": split.rename("tp"),
    }
    files = {name: write_nc(tmp_path / name, data).read_bytes() for name, data in parts.items()}
    (path := tmp_path / "download.nc").write_bytes(zipped(files))
    weather = read_exog(path, field().to_dataset(), "u10,v10,tp")
    for name in ("u10", "tp", "wind_u"):
        xr.testing.assert_allclose(weather[name], wind)


def test_an_archive_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 100)
    (tmp_path / "a.csv.gz").write_bytes(PACKED["a.csv.gz"])
    with pytest.raises(InputError, match="limit for archives"):
        import_panel(tmp_path)


def test_a_workbook_with_a_stray_cell_is_refused_unread(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD20000"] = "date", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="column XFD and row 20,000.*Delete any stray cells"):
        import_panel(tmp_path)


def test_what_does_not_fit_in_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e7)
    padded = "date,no2" + ",x" * 2000 + "\n" + "2024-03-11,1\n" * 1000
    with pytest.raises(InputError, match="a.csv would need about .* GB.*Split it"):
        import_panel(write(tmp_path / "a.csv", padded))
    with (
        pytest.raises(InputError, match="240,000 cells or sites would need.*`cell`"),
        pytest.warns(match="new cells are smaller"),
    ):
        import_panel(write_nc(tmp_path / "a.nc", field()), cell=0.001)
