"""A granule on a web server as a seekable file: by byte range, or else downloaded whole."""

import hashlib
import io
import math
import re
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from itertools import groupby
from typing import IO, Any

import httpx

from no2splash.sources.http import SourceError, TransientError, host

Opener = Callable[[Mapping[str, str]], AbstractContextManager[httpx.Response]]

BLOCK_BYTES = 1 << 16
MAX_GRANULE_BYTES = 4 << 30
_ZIP = b"PK\x03\x04"
_AS_STORED = {"Accept-Encoding": "identity"}
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
# A whole download would meet the same answer.
_NOT_ABOUT_RANGES = frozenset({None, 401, 403, 404, 410, 429, 503})
# The catalogue can give the size of a zip, a little above that of the netCDF file inside.
_SHORT_BELOW = 0.99


class NoRangesError(SourceError):
    """This file cannot be read in parts."""


class RemoteFile(io.RawIOBase):
    """Fetches the blocks that are read, each once. Nothing is requested before `connect`.

    `open_reply(headers)` makes one attempt and `retrying` repeats it. `size` and `md5` are what
    the catalogue claims, if anything.
    """

    def __init__(
        self,
        open_reply: Opener,
        retrying: Callable[[Callable[[], Any]], Any],
        size: int | None = None,
        md5: str | None = None,
    ) -> None:
        self.received = 0
        """Bytes that came over the network."""
        self.may_download = True
        """Whether a server without ranges gets the whole file asked of it, or a SourceError."""
        self.deadline = math.inf
        """The `time.monotonic()` at which reading by range is given up."""
        self._open_reply, self._retrying = open_reply, retrying
        self._listed_size, self._md5 = size, md5
        self._blocks: dict[int, bytes] = {}
        self._whole: IO[bytes] | None = None
        self._size = self._position = 0
        self._etag: str | None = None

    def connect(self) -> None:
        """Learn the size and how the server can be read. Raises SourceError."""
        self._load(range(1))
        if self._blocks.get(0, b"").startswith(_ZIP):
            self._download()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start, stop = self._position, min(self._position + len(view), self._size)
        if stop <= start:
            return 0
        blocks = range(start // BLOCK_BYTES, (stop - 1) // BLOCK_BYTES + 1)
        self._load(blocks)
        if self._whole is None:
            offset = start % BLOCK_BYTES
            data = b"".join(self._blocks[block] for block in blocks)[offset : offset + stop - start]
        else:
            self._whole.seek(start)
            data = self._whole.read(stop - start)
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._blocks.clear()
        if self._whole is not None:
            self._whole.close()
        super().close()

    def _load(self, blocks: range) -> None:
        if self._whole is not None:
            return
        try:
            self._retrying(lambda: self._fetch_absent(blocks))
            return
        except NoRangesError:
            pass
        except SourceError as error:
            if error.status in _NOT_ABOUT_RANGES or not self.may_download:
                raise
        self._download()

    def _fetch_absent(self, blocks: range) -> None:
        """Blocks are kept as they arrive, so a retry resumes where the connection dropped."""
        runs = groupby(blocks, self._blocks.__contains__)
        for run in [list(run) for present, run in runs if not present]:
            start, stop = run[0] * BLOCK_BYTES, (run[-1] + 1) * BLOCK_BYTES
            stop = min(stop, self._size or stop)
            with self._open_reply({**_AS_STORED, "Range": f"bytes={start}-{stop - 1}"}) as reply:
                stop = self._accept_range(reply, start, stop)
                for block in reply.iter_bytes(BLOCK_BYTES):
                    self.received += len(block)
                    if time.monotonic() > self.deadline:
                        raise SourceError(f"{host(reply.url)} was too slow")
                    if len(block) != min(BLOCK_BYTES, stop - start):
                        break
                    self._blocks[start // BLOCK_BYTES] = block
                    start += len(block)
                if start < stop:
                    raise TransientError(f"{host(reply.url)} sent an incomplete range")

    def _accept_range(self, reply: httpx.Response, start: int, stop: int) -> int:
        """Check that the reply is the range asked for, of the same file; return its end."""
        stated = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", "").strip())
        if reply.status_code != httpx.codes.PARTIAL_CONTENT or stated is None:
            raise NoRangesError("the reply is not the range asked for")
        first, last, size = map(int, stated.groups())
        if (first, last + 1) != (start, min(stop, size)):
            raise NoRangesError("the reply is not the range asked for")
        etag = reply.headers.get("ETag")
        if self._size and (size, etag) != (self._size, self._etag):
            raise SourceError(f"the file on {host(reply.url)} changed while it was read")
        self._check_size(size, reply)
        self._size, self._etag = size, etag
        return last + 1

    def _check_size(self, size: int, reply: httpx.Response) -> None:
        if size == 0:
            raise SourceError(f"the file on {host(reply.url)} is empty")
        if size < _SHORT_BELOW * (self._listed_size or 0):
            raise SourceError(
                f"the file on {host(reply.url)} is short ({size} of {self._listed_size} bytes)"
            )

    def _download(self) -> None:
        if not self.may_download:
            raise NoRangesError("the server does not give byte ranges of this file")
        self._blocks.clear()
        try:
            self._retrying(self._download_once)
        except OSError as error:
            raise SourceError(
                f"the download does not fit in {tempfile.gettempdir()} ({error.strerror}); "
                "free some space there, or set TMPDIR"
            ) from None

    def _download_once(self) -> None:
        digest = hashlib.md5(usedforsecurity=False)
        with self._open_reply(_AS_STORED) as reply:
            body = self._new_whole()
            for piece in reply.iter_bytes():
                self.received += len(piece)
                digest.update(piece)
                body.write(piece)
                if body.tell() > MAX_GRANULE_BYTES:
                    raise SourceError(f"{host(reply.url)} sent more than a granule can hold")
        size = body.tell()
        body.seek(0)
        if body.read(len(_ZIP)) == _ZIP:
            self._size = self._unzip(body, reply)  # The zip's own CRC guards its content.
            return
        self._check_size(size, reply)
        # Beside another size, the checksum is that of another packaging.
        if self._md5 and self._listed_size in (None, size) and digest.hexdigest() != self._md5:
            raise TransientError(f"the file from {host(reply.url)} fails its MD5 checksum")
        self._size = size

    def _unzip(self, body: IO[bytes], reply: httpx.Response) -> int:
        self._whole = None
        try:
            with body, zipfile.ZipFile(body) as archive:
                members = [item for item in archive.infolist() if item.filename.endswith(".nc")]
                if len(members) != 1 or members[0].file_size > MAX_GRANULE_BYTES:
                    raise SourceError(f"the zip from {host(reply.url)} does not hold one granule")
                with archive.open(members[0]) as granule:
                    shutil.copyfileobj(granule, self._new_whole())
                return members[0].file_size
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise TransientError(f"the zip from {host(reply.url)} is damaged ({error})") from None

    def _new_whole(self) -> IO[bytes]:
        if self._whole is not None:
            self._whole.close()
        # The file has no name, so a killed run leaves nothing behind. `close` releases it.
        self._whole = tempfile.TemporaryFile()  # noqa: SIM115
        return self._whole
