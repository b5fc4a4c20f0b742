"""The mirror's client against moto, an S3 server that we did not write."""

from datetime import UTC, datetime, timedelta

import boto3
import pytest
from moto.server import ThreadedMotoServer

from no2splash.simulation.granules import granule_name
from no2splash.sources import mirror
from no2splash.sources.http import Http, SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.workflows.ingestion import ingest_granules
from testbed import town
from testbed.server import Reply
from testbed.stand_ins import mirror_key

HTTP = Http(retries=0)
NOON = datetime(2023, 6, 7, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def bucket():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
        s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys)
        s3.create_bucket(Bucket="meeo-s5p", ACL="public-read")

        def put(key, body):
            s3.put_object(Bucket="meeo-s5p", Key=key, Body=body, ACL="public-read")

        yield f"{endpoint}/meeo-s5p", put
        server.stop()


def test_a_listing_follows_continuation_tokens_over_days_and_streams(bucket, monkeypatch):
    url, put = bucket
    monkeypatch.setattr(mirror, "_PAGE_KEYS", 2)
    names = [granule_name(NOON + timedelta(minutes=5 * step), "NRTI") for step in range(5)]
    names += [granule_name(NOON + timedelta(1), stream) for stream in ("OFFL", "RPRO")]
    for size, name in enumerate([*names, granule_name(NOON + timedelta(2))]):
        put(mirror_key(name), b"x" * size)
    put(mirror_key(granule_name(NOON)) + ".md5", b"x")
    listed = mirror.list_mirror(HTTP, url, NOON, NOON + timedelta(1))
    assert listed == [GranuleListing(name, size or None) for size, name in enumerate(names)]


@pytest.mark.parametrize(("body", "cause"), [(None, "40[34]"), (b"", "empty"), (b"xx", "short")])
def test_missing_empty_and_short_objects_are_named(bucket, body, cause):
    url, put = bucket
    name = granule_name(NOON + timedelta(10 + len(cause) + len(body or "")))
    if body is not None:
        put(mirror_key(name), body)
    with pytest.raises(SourceError, match=cause):
        mirror.open_on_mirror(HTTP, url, GranuleListing(name, size=1000)).connect()


@pytest.mark.parametrize("catalogue_down", [False, True])
@pytest.mark.filterwarnings("ignore:Listing the mirror")
def test_an_ingest_reads_from_s3(bucket, services, tmp_path, catalogue_down):
    url, put = bucket
    for number in range(3):
        path = town.granule(tmp_path, number)
        put(mirror_key(services.publish(path, mirror=False)), path.read_bytes())
    services.catalogue.down = catalogue_down
    config = town.configure(tmp_path, services, sources={"mirror_url": url})
    assert town.states(ingest_granules(config, end=town.day(2), workers=1)) == ["observed"] * 3


def test_a_page_that_is_no_listing_is_not_taken_for_an_empty_one(services):
    services.mirror.faults = [Reply(body=b"<html>Sign in to the network</html>")]
    with pytest.raises(SourceError, match="cannot be read"):
        mirror.list_mirror(HTTP, services.mirror.url, NOON, NOON)
