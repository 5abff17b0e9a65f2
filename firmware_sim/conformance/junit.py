"""Verdicts as JUnit XML, which CI servers read."""

from collections.abc import Sequence
from xml.etree import ElementTree

from firmware_sim.conformance.rules import Verdict
from protocol.cli import one_line

_TAGS = {"fail": "failure", "skip": "skipped"}


def junit_xml(port: str, verdicts: Sequence[Verdict]) -> bytes:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=f"floewatch-bench check {one_line(port)}",
        tests=str(len(verdicts)),
        failures=str(sum(verdict.result == "fail" for verdict in verdicts)),
        errors="0",
        skipped=str(sum(verdict.result == "skip" for verdict in verdicts)),
        time=f"{sum(verdict.took_s for verdict in verdicts):.3f}",
    )
    for rule, result, detail, took_s in verdicts:
        name = f"{rule.id} {rule.title}"
        case = ElementTree.SubElement(suite, "testcase", classname="conformance", name=name, time=f"{took_s:.3f}")
        if result in _TAGS:
            ElementTree.SubElement(case, _TAGS[result], message=one_line(detail))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"
