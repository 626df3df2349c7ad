"""From MQTT messages to events: the native topics and a site's feeds."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from beamd.events import Fix, Kind, ObjectState
from beamd.feeds import native
from beamd.feeds.payload import MAX_COORDINATE_M, PayloadError, check_id, decode, number
from beamd.service.status import Drops, FeedStatus
from beamd.site.feeds import FeedSettings

if TYPE_CHECKING:
    from beamd.feeds.vendor import Feed

log = logging.getLogger(__name__)

_Parser = Callable[[str, bytes], Sequence[Fix | ObjectState] | None]
_MAX_REMEMBERED_TOPICS = 8192
_MAX_REMEMBERED_LENGTH = 256
_KINDS: tuple[Kind, ...] = ("terminal", "person")


class _Route(NamedTuple):
    parse: _Parser
    feed: FeedStatus | None  # None unless the topic carries positions


class Router:
    def __init__(self, drops: Drops) -> None:
        self.feeds: dict[str, FeedStatus] = {}
        self.topics: list[str] = []
        self._drops = drops
        self._routes: list[tuple[list[str], _Route]] = []
        self._matched: dict[str, list[_Route]] = {}

    def add_feeds(self, feeds: Sequence[FeedSettings]) -> None:
        """Parse the native topics and these feeds."""
        self.feeds["native"] = FeedStatus()
        for kind in _KINDS:
            self.add(native.position_topics(kind), _native_parser(kind), self.feeds["native"])
        self.add(native.OBJECT_TOPICS, lambda topic, payload: (native.parse_object(topic, payload),))
        for place, settings in enumerate(feeds, 1):
            from beamd.feeds.vendor import Feed

            feed = Feed(settings)
            log.info("%s", feed.describe())
            name = f"{feed.name}-{place}" if feed.name in self.feeds else feed.name
            self.feeds[name] = FeedStatus(counts=feed.counts)
            for topic in feed.topics:
                self.add(topic, _vendor_parser(feed), self.feeds[name])

    def add(self, topics: str, parse: _Parser, feed: FeedStatus | None = None) -> None:
        """Parse the messages that match a filter. A feed's retained ones, of unknown age, are ignored."""
        self._routes.append((topics.split("/"), _Route(parse, feed)))
        if topics not in self.topics:
            self.topics.append(topics)

    def route(self, topic: str, payload: bytes, retained: bool) -> list[Fix | ObjectState]:
        """The events in a message. Whatever cannot be used is counted."""
        events: list[Fix | ObjectState] = []
        for parse, feed in self._matched.get(topic) or self._match(topic):
            if feed is not None:
                feed.messages += 1
                if retained:
                    self._drops.add("retained", f"ignored the retained position on {topic[:200]!r}")
                    continue
            try:
                parsed = parse(topic, payload)
            except PayloadError as error:
                if feed is not None:
                    feed.errors += 1
                self._drops.add(error.reason, f"dropped a message on {topic[:200]!r}: {error}")
                continue
            except Exception:
                self._drops.crash(f"parsing a message on {topic[:200]!r}")
                continue
            if parsed:
                events += parsed
                if feed is not None:
                    feed.fixes += len(parsed)
                    feed.last_fix_s = time.monotonic()
        return events

    def _match(self, topic: str) -> list[_Route]:
        levels = topic.split("/")
        routes = [route for pattern, route in self._routes if _matches(pattern, levels)]
        if len(self._matched) >= _MAX_REMEMBERED_TOPICS:
            self._matched.clear()
        if len(topic) <= _MAX_REMEMBERED_LENGTH:
            self._matched[topic] = routes
        return routes


def _matches(pattern: list[str], levels: list[str]) -> bool:
    """MQTT's rule for filters. A terminal's first fix waits for this, so it is kept cheap."""
    for wanted, level in zip(pattern, levels, strict=False):
        if wanted != level and wanted != "+":
            return wanted == "#"
    return len(pattern) == len(levels) or pattern[len(levels) :] == ["#"]


def _native_parser(kind: Kind) -> _Parser:
    return lambda topic, payload: (native.parse_fix(kind, topic, payload),)


def _vendor_parser(feed: "Feed") -> _Parser:
    def parse(topic: str, payload: bytes) -> Sequence[Fix]:
        fixes = feed.parse(topic, decode(payload))
        for fix in fixes:
            check_id(fix.id)
            for coordinate in fix.position_m:
                number(float(coordinate), "a coordinate", -MAX_COORDINATE_M, MAX_COORDINATE_M)
        return fixes

    return parse
