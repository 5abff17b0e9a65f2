"""A vehicle on a virtual line, and for each rule of the protocol one that breaks it."""

import math
import random

from cobs import cobs
from msgspec import structs

from firmware_sim.vehicle.core import VehicleCore
from protocol.errors import MalformedError
from protocol.frames import MAX_FRAME_BYTES, Kind, Splitter, decode_frame, encode_frame, seal
from protocol.vehicle_messages import Confirm, Mission, Poll
from tests.firmware_sim.wired import VEHICLE

SPEED = 100
BROKEN = {}


def breaks(rule):
    def register(kind):
        BROKEN[rule] = kind
        return kind

    return register


class Sound(VehicleCore):
    """Is also the line to itself. Subclasses spoil the hooks here, or the core's own methods."""

    def __init__(self, **options):
        self.clock_s, self.splitter, self.told = 0.0, Splitter(), []
        super().__init__(VEHICLE, site_s=0, chance=random.Random(5), **options)

    def now_s(self):
        return self.clock_s

    def write(self, data):
        for piece in self.splitter.feed(data):
            self.receive(self.on_piece(piece), self.clock_s * SPEED, self.clock_s)

    def read(self):
        if not self._output:
            self.clock_s += 0.05
            if self.clock_s >= self.due_s or self.clock_s * SPEED >= self.due_site_s:
                self.tick(self.clock_s * SPEED, self.clock_s)
        return b"".join(self.say(decode_frame(piece)) for piece in Splitter().feed(self.take_output()))

    def reboot(self):
        self._boot()

    def on_piece(self, piece):
        try:
            frame = decode_frame(piece)
        except MalformedError:
            return b""
        self.told.append(frame.message)
        frame = self.hear(frame)
        return encode_frame(frame) if frame else b""

    def hear(self, frame):
        return frame

    def say(self, frame):
        return encode_frame(frame)

    def change(self, message):
        return message

    def _obey(self, message, now_s):
        super()._obey(self.change(message), now_s)


def says(kind, **changes):
    """Return a vehicle that changes some fields in each message of a kind."""

    class Misspeaking(Sound):
        def say(self, frame):
            if frame.message and frame.message["type"] == kind:
                frame = structs.replace(frame, message=frame.message | changes)
            return encode_frame(frame)

    return Misspeaking


def overlooks(objection):
    class Careless(Sound):
        def _objection(self, mission):
            reason = super()._objection(mission)
            return "" if objection in reason else reason

    return Careless


BROKEN["M5"] = says("status", uptime_s=60.0)
BROKEN["V1"] = overlooks("launch-by")
BROKEN["V2"] = overlooks("battery")
BROKEN["V5"] = says("report", floe="another")
BROKEN["V8"] = overlooks("not yet confirmed")
BROKEN["V12"] = overlooks("turnaround")


@breaks("F1")
class SkipsTheCrc(Sound):
    def on_piece(self, piece):
        try:
            return super().on_piece(seal(cobs.decode(piece)[:-4]).strip(b"\0"))
        except cobs.DecodeError:
            return b""


@breaks("F2")
class OverrunsItsBuffer(Sound):
    overrun = False

    def on_piece(self, piece):
        overrun, self.overrun = self.overrun, len(piece) > MAX_FRAME_BYTES
        return b"" if overrun else super().on_piece(piece)


@breaks("F3")
class TakesEachReadForAFrame(Sound):
    def write(self, data):
        self.splitter = Splitter()
        super().write(data)


@breaks("F4")
class ReadsAnyVersion(Sound):
    def on_piece(self, piece):
        if piece[1:3] == b"\x96\x02":
            piece = seal(b"\x96\x01" + cobs.decode(piece)[2:-4]).strip(b"\0")
        return super().on_piece(piece)


@breaks("F5")
class PrintsDebugText(Sound):
    def say(self, frame):
        return b"debug: sending\r\n" + encode_frame(frame)


@breaks("L1")
class WelcomesWithItsOwnNumber(Sound):
    def say(self, frame):
        return encode_frame(structs.replace(frame, number=1) if frame.kind is Kind.WELCOME else frame)


@breaks("L2")
class BelievesAnyWelcome(Sound):
    def hear(self, frame):
        return structs.replace(frame, number=self._link._challenge) if frame.kind is Kind.WELCOME else frame


@breaks("L3")
class KeepsCountingAcrossDocks(Sound):
    def receive(self, data, site_s, now_s):
        taken = self._link._taken_number
        super().receive(data, site_s, now_s)
        self._link._taken_number = max(taken, self._link._taken_number)


@breaks("L4")
class DropsRepeatsUnacknowledged(Sound):
    def hear(self, frame):
        return None if frame.kind is Kind.DATA and frame.number == self._link._taken_number else frame


@breaks("L5")
class ActsOnAnyOtherNumber(Sound):
    def hear(self, frame):
        if frame.kind is Kind.DATA and frame.number < self._link._taken_number:
            self._link._taken_number = 0
        return frame


@breaks("L6")
class IgnoresTheAddress(Sound):
    def hear(self, frame):
        return structs.replace(frame, receiver=self._link.boot_id)


@breaks("L7")
class AnswersItself(Sound):
    def hear(self, frame):
        if frame.sender == self._link.boot_id:
            self._link._emit(Kind.WELCOME, frame.sender, frame.number)
        return frame


@breaks("L8")
class TakesAnyAck(Sound):
    def hear(self, frame):
        return structs.replace(frame, number=self._link._sent_number or 1) if frame.kind is Kind.ACK else frame


@breaks("L9")
class RetriesForEver(Sound):
    def tick(self, site_s, now_s):
        self._link._attempts = 1
        self._link._expire = lambda now_s: []
        super().tick(site_s, now_s)


@breaks("L10")
class HasAFixedBootId(Sound):
    def _boot(self):
        self._chance.seed(5)
        super()._boot()


@breaks("L11")
class CountsAfreshAfterAFlight(Sound):
    def _launch(self, mission):
        super()._launch(mission)
        self._link._sent_number = 0


@breaks("M1")
class IgnoresPolls(Sound):
    def change(self, message):
        return None if isinstance(message, Poll) else message


@breaks("M2")
class HasNoHeartbeat(Sound):
    def __init__(self):
        super().__init__(heartbeat_s=math.inf)


@breaks("M3")
class ChokesOnUnknownFields(Sound):
    def hear(self, frame):
        return structs.replace(frame, message={}) if "before" in (frame.message or ()) else frame


@breaks("M4")
class ReadsOnlyNarrowForms(Sound):
    def on_piece(self, piece):
        return b"" if piece[1:2] == b"\xdc" else super().on_piece(piece)


@breaks("M6")
class NowAndThenSendsNan(Sound):
    def say(self, frame):
        return says("status", battery_kwh=math.nan).say(self, frame) if frame.number == 2 else encode_frame(frame)


@breaks("V3")
class ForgetsARefusal(Sound):
    def change(self, message):
        self._refusal = None
        return message


@breaks("V4")
class TalksWhileAway(Sound):
    def receive(self, data, site_s, now_s):
        if self.memory.flight:
            self._link.receive(data, now_s)
        super().receive(data, site_s, now_s)


@breaks("V6")
class TakesAnyConfirmation(Sound):
    def change(self, message):
        return Confirm(order=self.memory.last_order) if isinstance(message, Confirm) else message


@breaks("V7")
class FliesARepeat(Sound):
    def _consider(self, mission, now_s):
        if mission.order == self.memory.last_order:
            self._remember(last_order=None, report=None, charge_from_s=0)
        super()._consider(mission, now_s)


@breaks("V9")
class KeepsItsReportInRam(Sound):
    def reboot(self):
        self._remember(report=None)
        super().reboot()


@breaks("V10")
class ForgetsTheOrderWithTheReport(Sound):
    def _obey(self, message, now_s):
        super()._obey(message, now_s)
        if not self.memory.report and not self.memory.flight:
            self._remember(last_order=None)


@breaks("V11")
class OutstaysItsLease(Sound):
    def change(self, message):
        if not isinstance(message, Mission):
            return message
        return structs.replace(message, targets=(structs.replace(message.targets[0], leave_by_uptime_s=1e9),))
