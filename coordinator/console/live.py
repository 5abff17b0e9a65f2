"""The current picture, made once however many pages watch it, and only while one does."""

import asyncio
import secrets
import time
from functools import cached_property

import msgspec

from coordinator.console.painter import Painter, Running
from coordinator.console.picture import Picture
from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.snapshot import Snapshot
from coordinator.service.loop import Service

# All in real seconds.
LEAST_GAP_S = 0.4  # between pictures, however fast things change
LONGEST_GAP_S = 1.0  # so that a page can tell a quiet site from a dead link
LOOK_EVERY_S = 0.05
DISPATCH_WAIT_S = 4.0
GIVE_WAY_FOR_S = 0.25  # from the start of a painting; after that it competes with dispatch


class Frame:
    """One picture and its two encodings, each made on first use."""

    def __init__(self, picture: Picture, earlier: Picture | None) -> None:
        self.picture = picture
        self.follows = earlier.token if earlier else None
        self._earlier = earlier

    @cached_property
    def whole(self) -> bytes:
        return msgspec.json.encode(self.picture)

    @cached_property
    def changes(self) -> bytes:
        before = {floe.name: floe for floe in self._earlier.floes} if self._earlier else {}
        changed = [floe for floe in self.picture.floes if before.pop(floe.name, None) is not floe]
        return msgspec.json.encode(msgspec.structs.replace(self.picture, floes=changed, gone=list(before)))


class LiveView:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._painter = Painter(service.site, service.policy)
        self._snapshot: Snapshot | None = None
        self._frame: Frame | None = None
        self._painted_mono_s = 0.0
        self._painted_changes = -1
        self._next: asyncio.Task[Frame] | None = None

    async def frame(self, since: str | None = None) -> Frame:
        """Return an up-to-date frame, and one newer than `since`. Raises TimeoutError if dispatch has stalled."""
        frame = self._frame
        fresh = time.monotonic() - self._painted_mono_s < LONGEST_GAP_S
        if frame is not None and fresh and frame.picture.token != since and (since or not self._outdated):
            return frame
        if self._next is None or self._next.done():
            self._next = asyncio.create_task(self._paint_next())
        return await asyncio.shield(self._next)

    @property
    def _outdated(self) -> bool:
        return self._service.changes != self._painted_changes

    async def _paint_next(self) -> Frame:
        while time.monotonic() - self._painted_mono_s < (LEAST_GAP_S if self._outdated else LONGEST_GAP_S):
            await asyncio.sleep(LOOK_EVERY_S)
        service = self._service
        self._painted_changes, planning = service.changes, service.counts["plans"] > 0
        snapshot = await asyncio.wait_for(asyncio.wrap_future(service.call(self._take)), DISPATCH_WAIT_S)
        polite_until_s = time.monotonic() + GIVE_WAY_FOR_S
        running = Running(
            secrets.token_hex(6),
            service.intake.feed_watch.health,
            service.started_s,
            planning,
            give_way=lambda: service.resting.wait(max(polite_until_s - time.monotonic(), 0)),
        )
        # A new forecast of every floe takes long to describe, and a hold must get in meanwhile.
        picture = await asyncio.to_thread(self._painter.paint, snapshot, running)
        self._frame = Frame(picture, self._frame.picture if self._frame else None)
        self._painted_mono_s = time.monotonic()
        return self._frame

    def _take(self, core: Dispatcher, now_s: float) -> Snapshot:
        self._snapshot = Snapshot.take(core.ledger, core.floes.tracker, now_s, self._snapshot)
        return self._snapshot
