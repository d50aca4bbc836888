"""The `design` column of a design file: all that the estimate needs, in a form no tool alters.

A cell reads `mcls<version>-<checksum>-<point>-<points>-<doubles>-<hex>`. A spreadsheet takes it for
text, so it neither rounds it nor changes its decimal mark. <hex> is the point's standard
coordinates and its weight, if any, as little-endian doubles, followed by its share of the settings
(JSON, compressed by zlib, padded with zeros). Each share is as long as the others.

Version 2 adds to the settings. The domain may have names and entries of any kind. `rows` gives the
place of each point in the order that the estimator expects, as differences, since an extended
design's new points belong among its old ones. `has_text` is false if the domain holds Python code.

Version 3 adds `log`: the values are logarithms. Earlier releases would ignore that, so they must
refuse the file. Other designs are still written as version 2.
"""

import hashlib
import json
import math
import re
import zlib
from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.files.table import RECORD_START, Table, listed
from mcls.integration import estimate_design
from mcls.integration.result import Result
from mcls.methods.design import Design, load_estimator

VERSION = 3
_RECORD = re.compile(r"mcls[123]-([0-9a-f]{8})-(\d{1,10})-(\d{1,10})-(\d{1,10})-([0-9a-f]+)", re.I)


@dataclass(frozen=True)
class StoredDesign:
    """`rows` holds each point's row of the design, in the order of the point numbers."""

    design: Design
    domain: Domain
    method: str
    rows: np.ndarray
    log: ClassVar[bool] = False  # a field would change the cache key of an f with a plan

    def user_points(self) -> np.ndarray:
        return self.domain.to_user(self.design.points[self.rows], closed=self.design.closed)

    def estimate(self, values: np.ndarray, level: float, allow_failed: float, log: bool) -> Result:
        """`values` are in the order of the point numbers."""
        y = values[np.argsort(self.rows)]
        return estimate_design(self.design, y, self.domain, level, self.method, allow_failed, log)


class LogDesign(StoredDesign):
    log = True


def encode(stored: StoredDesign) -> list[str]:
    design = stored.design
    settings = {
        "method": stored.method,
        "domain": stored.domain.describe(),
        "estimator": design.estimator.describe(),
        "closed": bool(design.closed),
        "details": design.details,
        "has_text": stored.domain.has_text,
        "rows": np.diff(stored.rows, prepend=0).tolist(),
    } | ({"log": True} if stored.log else {})
    packed = zlib.compress(json.dumps(settings).encode())
    count = len(design.points)
    share = math.ceil(len(packed) / count)
    weights = [] if design.weights is None else [design.weights]
    numbers = np.ascontiguousarray(
        np.column_stack([design.points, *weights])[stored.rows], dtype="<f8"
    )
    shares = np.frombuffer(packed.ljust(share * count, b"\0"), np.uint8).reshape(count, share)
    payloads = np.hstack([numbers.view(np.uint8), shares])
    start = f"mcls{3 if stored.log else 2}-{_checksum(payloads.tobytes())}"
    return [
        f"{start}-{point}-{count}-{numbers.shape[1]}-{payload.tobytes().hex()}"
        for point, payload in enumerate(payloads, start=1)
    ]


def decode(table: Table, column: int, given: Domain | None) -> tuple[StoredDesign, np.ndarray]:
    """The design, and for each of its points the row of the table that holds it."""
    version, records = _records(table, column)
    checksum, _, count, doubles, _ = records[0]
    order = _order(table, [int(record[1]) for record in records], int(count))
    data = bytes.fromhex("".join(records[row][-1] for row in order))
    if _checksum(data) != checksum.lower() or 8 * int(doubles) * len(order) >= len(data):
        raise _damaged(table, "some row")
    payloads = np.frombuffer(data, np.uint8).reshape(len(order), -1)
    numbers, shares = np.hsplit(payloads, [8 * int(doubles)])
    numbers = numbers.copy().view("<f8").astype(float)
    settings = json.loads(zlib.decompressobj().decompress(shares.tobytes()))
    if (version == 3) != ("log" in settings):
        raise _damaged(table, "every row")
    domain = Domain(settings["domain"]) if settings.get("has_text", True) else given
    if domain is None or (domain is given and domain.describe() != settings["domain"]):
        raise InputError(
            f"{table.source} was drawn on a domain that holds Python code, which no file can "
            f"store: {'  '.join(settings['domain'])}. Give the same domain to mcls.estimate or "
            "mcls.read_design."
        )
    rows = np.cumsum(settings["rows"]) if "rows" in settings else np.arange(len(order))
    numbers = numbers[np.argsort(rows)]
    design = Design(
        points=numbers[:, : domain.d],
        estimator=load_estimator(settings["estimator"]),
        weights=numbers[:, domain.d] if int(doubles) > domain.d else None,
        closed=settings["closed"],
        details=settings["details"],
    )
    kind = LogDesign if version == 3 else StoredDesign
    return kind(design, domain, settings["method"], rows), order


def _records(table: Table, column: int) -> tuple[int, list[tuple[str, ...]]]:
    cells = table.columns[column]
    version = next(int(found[1]) for found in map(RECORD_START.match, cells) if found)
    if version > VERSION:
        raise InputError(
            f"{table.source} is a design of format version {version}, and this mcls reads up to "
            f"version {VERSION}. Upgrade mcls."
        )
    matches = [_RECORD.fullmatch(cell) for cell in cells]
    if broken := [row for row, match in enumerate(matches) if match is None]:
        raise _damaged(table, table.rows(broken))
    records = [match.groups() for match in matches if match]
    if strangers := _unlike_the_rest([record[0].lower() for record in records]):
        raise InputError(
            f"{table.source} mixes designs: the design of {table.rows(strangers)} is not that of "
            "the other rows. Estimate each design from a file of its own."
        )
    shapes = [(count, doubles, len(payload)) for _, _, count, doubles, payload in records]
    if broken := _unlike_the_rest(shapes):
        raise _damaged(table, table.rows(broken))
    if shapes[0][-1] % 2:
        raise _damaged(table, "every row")
    return version, records


def _order(table: Table, points: list[int], count: int) -> np.ndarray:
    times = Counter(points)
    if len(times) < len(points):
        point = next(point for point in points if times[point] > 1)
        rows = [row for row, own in enumerate(points) if own == point]
        raise InputError(
            f"{table.source}: point {point} is duplicated, in {table.rows(rows)}. Keep one row for "
            f"each point ({len(points) - len(times)} too many in all)."
        )
    if broken := [row for row, point in enumerate(points) if not 1 <= point <= count]:
        raise _damaged(table, table.rows(broken))
    if len(points) < count:
        missing = (point for point in range(1, count + 1) if point not in times)
        raise InputError(
            f"{table.source} has {len(points)} of the design's {count} rows. Missing are the rows "
            f"with the point numbers {listed(missing, count - len(points))}. Put them back: "
            "the estimate needs every point. The row of a failed run stays, with its value blank."
        )
    return np.argsort(points)


def _unlike_the_rest(items: list) -> list[int]:
    usual = Counter(items).most_common(1)[0][0]
    return [row for row, item in enumerate(items) if item != usual]


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:8]


def _damaged(table: Table, where: str) -> InputError:
    return InputError(
        f"{table.source}: the design column is empty or altered in {where}. Copy it again from "
        "the file that `mcls design` wrote, and remove any rows that were added."
    )
