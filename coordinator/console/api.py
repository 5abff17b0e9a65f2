"""The routes. Whatever is slow runs on a worker thread or in the console's own; only short calls enter dispatch."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar
from urllib.parse import unquote

import msgspec
from msgspec import Meta, Struct
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from coordinator.console import exports
from coordinator.console.floe_views import optional_time
from coordinator.console.live import DISPATCH_WAIT_S, LiveView
from coordinator.console.metrics import SiteCollector
from coordinator.console.painter import Painter, action_view
from coordinator.console.picture import Picture
from coordinator.console.sighting import Sighting, entry_warnings, read_sighting
from coordinator.dispatch.actions import Action, RefusedError
from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.snapshot import Snapshot
from coordinator.ice.readers import Reading, read_bytes
from coordinator.ice.tracker import Tracker
from coordinator.service.journal import JournalReader
from coordinator.service.loop import BusyError, Service
from protocol.cli import one_line
from protocol.clock import format_time, parse_time
from protocol.database import StorageError
from protocol.errors import InputError

T = TypeVar("T")

MAX_JSON_BYTES = 64 << 10
MAX_UPLOAD_BYTES = 16 << 20
BODY_WAIT_S = 60.0
STALLED_AFTER_S = 10.0
UPLOAD_WAIT_S = 120.0
UPLOADS_AT_ONCE = 2
_STATIC = Path(__file__).with_name("static")


class _EventQuery(Struct):
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100
    subject: str | None = None


class _Log(NamedTuple):
    asked: tuple[_EventQuery, float | None]
    changes: int  # the service's count before it was read
    body: bytes


class Api:
    def __init__(self, service: Service, journal: JournalReader) -> None:
        self._service = service
        self._site = service.site
        self._journal = journal
        self._live = LiveView(service)
        self._log: _Log | None = None
        self._reading_log = asyncio.Lock()
        self._slow_work = asyncio.Lock()  # look-backs and uploads take turns
        self._uploads = asyncio.Semaphore(UPLOADS_AT_ONCE)  # each holds its whole body in memory

    def application(self) -> Starlette:
        api = [
            Route("/picture", self._picture),
            Route("/picture.geojson", self._geojson),
            Route("/sorties.csv", self._sorties),
            Route("/scans.csv", self._scans),
            Route("/events", self._events),
            Route("/me", self._me),
            Route("/actions", self._act, methods=["POST"]),
            Route("/sightings", self._sight, methods=["POST"]),
            Route("/ice", self._upload, methods=["POST"]),
        ]
        routes = [
            Route("/", lambda request: FileResponse(_STATIC / "index.html")),
            Route("/healthz", self._health),
            Route("/metrics", self._metrics),
            Mount("/api/v1", routes=api),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ]
        errors = (HTTPException, InputError, msgspec.MsgspecError, RefusedError, BusyError, StorageError, TimeoutError)
        return Starlette(routes=routes, exception_handlers=dict.fromkeys(errors, _refusal))

    async def _picture(self, request: Request) -> Response:
        if (at_s := _time_of(request)) is not None:
            return _json((await self._look_back(at_s, request))[0])
        since = request.query_params.get("since")
        frame = await self._live.frame(since)
        return Response(
            frame.changes if since and since == frame.follows else frame.whole, media_type="application/json"
        )

    async def _geojson(self, request: Request) -> Response:
        if (at_s := _time_of(request)) is not None:
            picture, snapshot = await self._look_back(at_s, request)
        else:
            snapshot = await self._in_dispatch(
                lambda core, now_s: Snapshot.take(core.ledger, core.floes.tracker, now_s)
            )
            picture = await asyncio.to_thread(Painter(self._site, self._service.policy).paint, snapshot)
        collection = await asyncio.to_thread(
            exports.geojson, self._site, picture, dict(snapshot.forecasts), snapshot.now_s
        )
        return Response(msgspec.json.encode(collection), media_type="application/geo+json")

    async def _look_back(self, at_s: float, request: Request) -> tuple[Picture, Snapshot]:
        def rebuild() -> tuple[Picture, Snapshot]:
            first_s = self._journal.first_s()
            # Times in the API are rounded to the millisecond.
            if first_s is None or not first_s - 0.001 <= at_s <= self._service.clock.now_s() + 0.001:
                start = f", which starts at {format_time(first_s)}" if first_s is not None else ""
                raise HTTPException(404, f"that moment is not in the journal{start}")
            ledger, fixes = self._journal.at(at_s)
            tracker = Tracker(self._site, self._service.seed)
            tracker.add(fixes)
            snapshot = Snapshot.take(ledger, tracker, at_s)
            return Painter(self._site, self._service.policy).paint(snapshot), snapshot

        async with self._slow_work:
            if await request.is_disconnected():  # a page drops each look-back for the next
                raise HTTPException(408, "nobody waits for the answer")
            return await asyncio.to_thread(rebuild)

    def _sorties(self, request: Request) -> Response:
        return _download("sorties.csv", exports.sorties_csv(self._journal.sorties()))

    def _scans(self, request: Request) -> Response:
        return _download("scans.csv", exports.scans_csv(self._journal.sorties(), self._site.dispatch.keel_limit_m))

    async def _events(self, request: Request) -> Response:
        query, at_s = msgspec.convert(dict(request.query_params), _EventQuery, strict=False), _time_of(request)
        changes = self._service.changes
        # Every page asks at the same moment, and a thread for each would crowd out dispatch.
        async with self._reading_log:
            if self._log is None or self._log.asked != (query, at_s) or self._log.changes < changes:
                changes = self._service.changes
                self._log = _Log((query, at_s), changes, await asyncio.to_thread(self._read_log, query, at_s))
            return Response(self._log.body, media_type="application/json")

    def _read_log(self, query: _EventQuery, at_s: float | None) -> bytes:
        events = self._journal.events(math.inf if at_s is None else at_s, query.limit, query.subject)
        first_s = self._journal.first_s()
        listed = [
            {"time": format_time(e.time_s), "kind": e.kind, "subject": e.subject, "text": e.text, "author": e.author}
            for e in events
        ]
        return msgspec.json.encode({"first": optional_time(first_s), "events": listed})

    async def _me(self, request: Request) -> Response:
        return _json(request.state.caller._asdict())

    async def _act(self, request: Request) -> Response:
        action: Action = await _json_body(request, Action)
        author = _author(request)
        record = await self._in_dispatch(lambda core, now_s: core.act(action, author, now_s))
        self._check_stored()
        return _json(action_view(record, self._site))

    async def _sight(self, request: Request) -> Response:
        sighting: Sighting = await _json_body(request, Sighting)
        earlier = await self._in_dispatch(lambda core, _: core.floes.tracker.history(sighting.floe.strip()))
        return await self._enter(read_sighting(self._site, sighting, earlier, self._service.clock.now_s()), request)

    async def _upload(self, request: Request) -> Response:
        name = request.query_params.get("name", "upload")[:120]
        async with self._uploads:
            data = await _body(request, MAX_UPLOAD_BYTES)
            async with self._slow_work:
                reading = await asyncio.to_thread(read_bytes, self._site, data, name)
                if not reading.fixes:
                    raise InputError(f"{name}: it holds no fix")
                return await self._enter(reading, request)

    async def _enter(self, reading: Reading, request: Request) -> Response:
        entered = self._service.enter(reading, _author(request))
        delivery = await asyncio.wait_for(asyncio.wrap_future(entered), UPLOAD_WAIT_S)
        if delivery.failure is not None:
            raise HTTPException(500, f"not all the fixes were taken: {delivery.failure}")
        self._check_stored()
        warnings = entry_warnings(self._site, delivery, self._service.clock.now_s()) + reading.warnings
        return _json(
            {"fixes": len(reading.fixes), "new": delivery.new, "skipped": reading.skipped, "warnings": warnings}
        )

    def _check_stored(self) -> None:
        if failure := self._service.storage_failure:
            raise StorageError(f"taken, but it reaches no dock until the journal can be written: {failure}")

    async def _in_dispatch(self, work: Callable[[Dispatcher, float], T]) -> T:
        return await asyncio.wait_for(asyncio.wrap_future(self._service.call(work)), DISPATCH_WAIT_S)

    async def _health(self, request: Request) -> Response:
        if time.monotonic() - self._service.turned_mono_s > STALLED_AFTER_S:
            return _json({"status": "dispatch has stalled"}, 503)
        if self._service.storage_failure:
            return _json({"status": "dispatch has stalled: the journal cannot be written"}, 503)
        return _json({"status": "ok"})

    async def _metrics(self, request: Request) -> Response:
        try:
            picture: Picture | None = (await self._live.frame()).picture
        except (TimeoutError, BusyError):
            picture = None
        return Response(generate_latest(SiteCollector(self._service, picture)), media_type=CONTENT_TYPE_LATEST)


def _json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


def _download(name: str, chunks: Iterator[str]) -> Response:
    return StreamingResponse(
        chunks, media_type="text/csv", headers={"content-disposition": f"attachment; filename={name}"}
    )


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    if isinstance(error, TimeoutError):
        return _json({"error": "dispatch does not answer"}, 503)
    status = 409 if isinstance(error, RefusedError) else 503 if isinstance(error, BusyError | StorageError) else 400
    return _json({"error": str(error)}, status)


def _time_of(request: Request) -> float | None:
    text = request.query_params.get("at")
    try:
        return None if text is None else parse_time(text)
    except (ValueError, OverflowError):
        raise HTTPException(400, "at: write an ISO 8601 time, such as 2030-03-01T06:00:00Z") from None


def _author(request: Request) -> str:
    name: str | None = request.state.caller.name
    # Without users there is only the caller's word for it.
    return name or one_line(unquote(request.headers.get("x-floewatch-author", "")))[:60].strip() or "console"


async def _body(request: Request, limit_bytes: int) -> bytes:
    too_large = HTTPException(413, f"the body is larger than {limit_bytes} bytes")
    if int(request.headers.get("content-length", 0)) > limit_bytes:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_WAIT_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit_bytes:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body did not arrive") from None
    return bytes(body)


async def _json_body(request: Request, kind: Any) -> Any:
    # A form on another site cannot send this type, even from a browser that names no origin.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "send the body as application/json")
    try:
        return msgspec.json.decode(await _body(request, MAX_JSON_BYTES), type=kind)
    except (RecursionError, UnicodeDecodeError):
        raise HTTPException(400, "the body is not usable JSON") from None
