"""Both algorithms, through the whole dispatch core, against an independent implementation and an independent judge."""

import json
import subprocess
import sys

import pytest

from protocol.clock import parse_time
from tests.support import run_program, shared_path


@pytest.mark.parametrize("policy", ["fcfs", "edd"])
@pytest.mark.parametrize("scenario", ["steady", "heavy", "onesided", "storms", "field"])
def test_the_sorties_are_the_reference_ones(scenario, policy, tmp_path):
    folder, referee = shared_path(f"scenarios/{scenario}"), shared_path("tools/referee.py")
    files = folder / "site.toml", folder / "floes.csv"
    run = run_program("floewatch", "simulate", *files, "--policy", policy, "--json")
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)

    def by_floe(sorties):
        return sorted((sortie["floe"], sortie["vehicle"], parse_time(sortie["launch"])) for sortie in sorties)

    ours, theirs = by_floe(result["sorties"]), by_floe(json.loads((folder / f"{policy}.json").read_text())["sorties"])
    assert [sortie[:2] for sortie in ours] == [sortie[:2] for sortie in theirs]
    assert max(abs(one[2] - other[2]) for one, other in zip(ours, theirs, strict=True)) <= 5

    (tmp_path / "result.json").write_text(run.stdout)
    verdict = json.loads(subprocess.check_output([sys.executable, referee, *files, tmp_path / "result.json"]))
    assert (verdict["faults"], verdict["threats"], verdict["unscanned"]) == ([], result["threats"], result["unscanned"])
