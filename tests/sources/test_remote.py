import hashlib
import io
import tempfile
import zipfile

import numpy as np
import pytest

from no2splash.sources.http import SourceError
from no2splash.sources.remote import BLOCK_BYTES, RemoteFile
from testbed.server import Reply, drop_after

CONTENT = np.random.default_rng(0).bytes(10 * BLOCK_BYTES + 123)
MD5 = hashlib.md5(CONTENT).hexdigest()


@pytest.fixture
def connect(services):
    http, mirror = services.sources.http, services.mirror

    def connect(content=CONTENT, size=len(CONTENT), md5=MD5):  # noqa: B008
        mirror.objects["file"] = content
        url = f"{mirror.url}/file"
        file = RemoteFile(lambda sent: http.open(url, lambda _: sent), http.retrying, size, md5)
        file.connect()
        return file

    return connect


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("ranges", ["honoured", "ignored", "refused", "only from zero", "wrong"])
def test_random_reads_give_the_files_bytes_however_ranges_are_treated(services, connect, ranges):
    services.mirror.ranges = ranges
    rng = np.random.default_rng(1)
    with connect() as file:
        assert file.seek(0, io.SEEK_END) == len(CONTENT)
        for start, length in rng.integers(0, [len(CONTENT) + 99, 3 * BLOCK_BYTES], (40, 2)):
            file.seek(start)
            assert file.read(length) == CONTENT[start : start + length]
    whole = [request for request in services.mirror.requests if "Range" not in request.headers]
    assert len(whole) == (ranges != "honoured")


def test_no_byte_is_fetched_twice_or_unasked(services, connect):
    with connect() as file:
        for _ in range(2):
            file.seek(5 * BLOCK_BYTES + 1)
            file.read(2 * BLOCK_BYTES)
        assert services.mirror.sent == file.received == 4 * BLOCK_BYTES
    assert len(services.mirror.requests) == 2


def test_a_dropped_range_resumes_at_the_last_whole_block(services, connect):
    services.mirror.faults = [None, drop_after(4 * BLOCK_BYTES + 9)]
    with connect() as file:
        assert file.read(len(CONTENT)) == CONTENT
    assert services.mirror.requests[-1].headers["Range"].startswith(f"bytes={5 * BLOCK_BYTES}-")


def test_a_range_shorter_than_it_claims_is_asked_for_again(services, connect):
    services.mirror.faults = [lambda reply: Reply(206, reply.body[:99], reply.headers)]
    with connect() as file:
        assert file.read(500) == CONTENT[:500]


def test_a_dropped_or_garbled_download_starts_again(services, connect):
    services.mirror.ranges = "ignored"
    services.mirror.faults = [None, drop_after(1000), Reply(body=CONTENT[::-1])]
    with connect() as file:
        assert file.read(len(CONTENT) + 1) == CONTENT


def test_a_wrong_checksum_is_an_error(services, connect):
    services.mirror.ranges = "ignored"
    with pytest.raises(SourceError, match="MD5"):
        connect(md5="0" * 32)


@pytest.mark.parametrize("ranges", ["honoured", "ignored"])
def test_an_unknown_size_and_checksum_do_not_matter(services, connect, ranges):
    services.mirror.ranges = ranges
    with connect(size=None, md5=None) as file:
        assert file.read(len(CONTENT)) == CONTENT


def test_a_plain_file_is_accepted_where_the_catalogue_describes_its_zip(services, connect):
    services.mirror.ranges = "ignored"
    with connect(size=len(CONTENT) + 500, md5="0" * 32) as file:
        assert file.read(9) == CONTENT[:9]


@pytest.mark.parametrize("ranges", ["honoured", "ignored"])
def test_a_zip_is_opened(services, connect, ranges):
    services.mirror.ranges = ranges
    with connect(zipped({"g/g.cdl": b"header", "g/g.nc": CONTENT})) as file:
        assert file.read(2 * len(CONTENT)) == CONTENT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (CONTENT[:200_000], "is short .200000 of"),
        (zipped({"g.cdl": CONTENT}), "does not hold one granule"),
        (zipped({"g.nc": CONTENT}).replace(CONTENT[:9], b"123456789"), "zip .* is damaged"),
    ],
    ids=["empty", "short", "no granule", "damaged zip"],
)
@pytest.mark.parametrize("ranges", ["honoured", "ignored"])
def test_a_bad_object_is_named(services, connect, content, cause, ranges):
    services.mirror.ranges = ranges
    with pytest.raises(SourceError, match=cause):
        connect(content)


def test_parts_of_two_versions_are_never_mixed(services, connect):
    with connect() as file:
        services.mirror.faults = [lambda r: Reply(206, r.body, r.headers | {"ETag": "new"})]
        with pytest.raises(SourceError, match="changed while"):
            file.read(2 * BLOCK_BYTES)


def test_no_room_for_a_download_is_explained(services, connect, monkeypatch, tmp_path):
    services.mirror.ranges = "ignored"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(SourceError, match="TMPDIR"):
        connect()
