"""Taking the live page's frames on the event loop without getting in the way of decisions.

A frame is taken only when a browser asks for one, and browsers that ask together share it. The work is cut
into slices, between which fixes are served, and the pause after a frame grows with what it cost.
"""

import asyncio
import json
import math
import time
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from beamd.view import frames
from beamd.view.frames import Backdrop, Json

if TYPE_CHECKING:
    from beamd.service.status import Status

PERIOD_S = 0.1
_MAX_LOAD = 0.03  # the share of the loop's time that pages may take
_HEALTH_PERIOD_S = 1.0
_LINKS_PER_FRAME = 4  # besides the chosen ones; with more terminals than this, they take turns
_PLACES_PER_SLICE = 64


@dataclass(eq=False)
class Viewer:
    """What one browser wants, and what it has been told."""

    chosen: str | None = None
    backdrop: Backdrop | None = None
    last_switch: int = 0
    slow: object = None
    waiting: asyncio.Future[list[str]] | None = None


class Camera:
    def __init__(self, status: "Status") -> None:
        self._status = status
        self._asking: list[Viewer] = []
        self._asked = asyncio.Event()
        self._turns: deque[str] = deque()
        self._backdrop: Backdrop | None = None
        self._scenery = ""
        self._slow: Json = {}  # what is refreshed only now and then
        self._slow_s = -math.inf
        self._objects: object = None
        self._movables: list[Json] = []
        self._busy_s = self._resumed_s = 0.0

    async def next_messages(self, viewer: Viewer) -> list[str]:
        """The next frame, after the scenery if that is new to this viewer."""
        viewer.waiting = asyncio.get_running_loop().create_future()
        self._asking.append(viewer)
        self._asked.set()
        return await viewer.waiting

    async def run(self) -> None:
        while await self._asked.wait():
            self._asked.clear()
            viewers, self._asking = self._asking, []
            started_s, messages = time.monotonic(), {}
            try:
                messages = await self._take(viewers)
            except Exception:
                self._status.drops.crash("drawing the live page")
            for viewer in viewers:
                if viewer.waiting and not viewer.waiting.done():
                    viewer.waiting.set_result(messages.get(viewer, ["{}"]))
            await asyncio.sleep(max(PERIOD_S, self._busy_s / _MAX_LOAD) - (time.monotonic() - started_s))

    async def _take(self, viewers: list[Viewer]) -> dict[Viewer, list[str]]:
        status, backdrop = self._status, await self._current_backdrop()
        tracker, now_s = status.tracker, time.monotonic()
        self._busy_s, self._resumed_s = 0.0, time.thread_time()
        terminals, people = tracker.places(now_s)
        names = [each.id for each in terminals]
        shared = {
            "time": round(now_s - status.started_s, 3),
            "terminals": await self._places(terminals),
            "people": await self._places(people),
        }
        present = set(names)
        chosen = {
            each: each.chosen if each.chosen in present else next(iter(names), None) for each in viewers
        }
        links, patterns = [], {}
        for name in dict.fromkeys([*filter(None, chosen.values()), *self._next_turns(names)]):
            await self._give_way()
            for view in tracker.snapshot(time.monotonic(), [name]).terminals:
                links.append(frames.link(view, backdrop, name in chosen.values()))
                if name in chosen.values():
                    await self._give_way()
                    patterns[name] = await asyncio.to_thread(frames.pattern_db, backdrop.array, view)
        self._refresh_slow(backdrop, now_s)
        messages = {}
        for viewer, choice in chosen.items():
            await self._give_way()
            own = {"chosen": choice, "pattern": patterns.get(choice or ""), "links": links}
            frame = _encode(shared | own | self._news(viewer))
            messages[viewer] = [frame] if viewer.backdrop is backdrop else [self._scenery, frame]
            viewer.backdrop = backdrop
        await self._give_way()
        return messages

    async def _give_way(self) -> None:
        self._busy_s += time.thread_time() - self._resumed_s
        await asyncio.sleep(0)
        self._resumed_s = time.thread_time()

    async def _places(self, views: Any) -> list[Any]:
        places: list[Any] = []
        for start in range(0, len(views), _PLACES_PER_SLICE):
            places += map(frames.place, views[start : start + _PLACES_PER_SLICE])
            await self._give_way()
        return places

    async def _current_backdrop(self) -> Backdrop:
        status = self._status
        while self._backdrop is None or self._backdrop.site is not status.site:
            self._backdrop, self._scenery = await asyncio.to_thread(self._paint)
            self._objects = None
        return self._backdrop

    def _paint(self) -> tuple[Backdrop, str]:
        backdrop = Backdrop.of(self._status.site, self._status.scene)
        return backdrop, _encode({"scenery": backdrop.describe(demo=self._status.controls is not None)})

    def _next_turns(self, names: list[str]) -> list[str]:
        if len(names) <= _LINKS_PER_FRAME:
            return names
        if not self._turns:
            self._turns.extend(names)
        return [self._turns.popleft() for _ in range(min(_LINKS_PER_FRAME, len(self._turns)))]

    def _refresh_slow(self, backdrop: Backdrop, now_s: float) -> None:
        status = self._status
        if moved := status.objects != self._objects:
            self._objects, self._movables = dict(status.objects), frames.movables(status, backdrop.plan)
        if moved or now_s - self._slow_s > _HEALTH_PERIOD_S:
            self._slow, self._slow_s = (
                {"health": frames.health(status, now_s), "movables": self._movables},
                now_s,
            )

    def _news(self, viewer: Viewer) -> Json:
        status, news = self._status, {}
        if viewer.slow is not self._slow:
            news = dict(self._slow)
        if viewer.last_switch < status.switch_count:
            news["switches"] = [
                [each.terminal, round(each.time_s - status.started_s, 3), each.active, each.reason]
                for each in status.switches
                if each.number > viewer.last_switch
            ]
        viewer.slow, viewer.last_switch = self._slow, status.switch_count
        return news


def _encode(message: Json) -> str:
    return json.dumps(message, separators=(",", ":"), allow_nan=False)
