"""The protocol's rules, each with its check, and the run through them."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from firmware_sim.conformance import link_checks as link
from firmware_sim.conformance import mission_checks as mission
from firmware_sim.conformance.line import Line
from firmware_sim.conformance.probe import BrokenRuleError, CannotCheckError, Options, Probe


class Rule(NamedTuple):
    id: str
    title: str
    check: Callable[[Probe], None]


class Verdict(NamedTuple):
    rule: Rule
    result: Literal["pass", "fail", "skip"]
    detail: str
    took_s: float


# In the order in which they are tried. The last three judge all that was heard in the run.
RULES = (
    Rule("L1", "answers HELLO with WELCOME", link.welcomes),
    Rule("L2", "believes a dock only on a fresh answer", link.believes_only_fresh_answers),
    Rule("L3", "takes a restarted dock's numbers afresh", link.takes_a_restarted_dock),
    Rule("L4", "acknowledges DATA, repeats included", link.acknowledges_data),
    Rule("L5", "acts only on a higher number", link.acts_once),
    Rule("L6", "ignores frames for another boot", link.ignores_frames_for_another_boot),
    Rule("L7", "ignores its own echo", link.ignores_its_echo),
    Rule("L8", "repeats one frame until it is acknowledged", link.repeats_until_acknowledged),
    Rule("L9", "gives up in the end", link.gives_up),
    Rule("L10", "has a new boot id after a reboot", link.changes_its_boot_id),
    Rule("F1", "ignores a wrong CRC", link.ignores_wrong_crc),
    Rule("F2", "recovers from noise at the next zero", link.recovers_from_noise),
    Rule("F3", "reads frames however they are split", link.reads_any_split),
    Rule("F4", "ignores other versions", link.ignores_other_versions),
    Rule("M1", "answers a poll", link.answers_polls),
    Rule("M2", "sends heartbeats", link.sends_heartbeats),
    Rule("M3", "ignores unknown fields and types", link.ignores_what_it_does_not_know),
    Rule("M4", "reads every msgpack width", link.reads_every_width),
    Rule("M5", "counts its uptime", link.counts_uptime),
    Rule("V1", "refuses a late mission", mission.refuses_late_missions),
    Rule("V2", "refuses a mission beyond its charge", mission.refuses_without_charge),
    Rule("V3", "keeps to a refusal", mission.keeps_to_a_refusal),
    Rule("V4", "takes a sound mission, and is silent while away", mission.flies_silently),
    Rule("V5", "reports its flight", mission.reports),
    Rule("V6", "keeps its report until it is confirmed", mission.keeps_its_report),
    Rule("V7", "flies an order once", mission.launches_once),
    Rule("V8", "refuses a mission while it holds a report", mission.refuses_while_it_holds_a_report),
    Rule("V9", "keeps order and report across a reboot", mission.remembers_across_a_reboot),
    Rule("V10", "lets a confirmed report go", mission.forgets_a_confirmed_report),
    Rule("V11", "turns home by the leave-by time", mission.leaves_in_time),
    Rule("V12", "refuses a mission in its turnaround", mission.refuses_in_turnaround),
    Rule("F5", "sends only sound frames", link.sends_sound_frames),
    Rule("L11", "numbers its messages upwards", link.numbers_rise),
    Rule("M6", "sends only valid messages", link.sends_valid_messages),
)


def check_device(line: Line, options: Options) -> Iterator[Verdict]:
    probe = Probe(line, options)
    verdict = _try(RULES[0], probe)
    yield verdict
    if verdict.result != "pass":
        yield from (Verdict(rule, "skip", "the device does not answer", 0.0) for rule in RULES[1:])
        return
    yield from (_try(rule, probe) for rule in RULES[1:])
    with contextlib.suppress(BrokenRuleError, CannotCheckError):
        mission.tidy(probe)


def _try(rule: Rule, probe: Probe) -> Verdict:
    began_s = probe.line.now_s()
    result: Literal["pass", "fail", "skip"]
    try:
        rule.check(probe)
        result, detail = "pass", ""
    except BrokenRuleError as error:
        result, detail = "fail", str(error)
    except CannotCheckError as error:
        result, detail = "skip", str(error)
    probe.resume_acknowledging()
    return Verdict(rule, result, detail, probe.line.now_s() - began_s)
