"""The dock's bundle. Building it needs a package index; installing it must not."""

import tomllib

from tests.deploy.bundle import ROOT, install_bundle
from tests.station_node.live import Live
from tests.station_node.rig import make_order
from tests.support import HOUR_S


def test_the_bundle_installs_with_no_index_and_its_node_flies_a_sortie(processes, embedded_broker, tmp_path):
    node = install_bundle(tmp_path)
    assert not list(node.parents[1].rglob("numpy*"))
    with Live(processes, embedded_broker, tmp_path) as live:
        live.node.command[0] = str(node)
        live.start_vehicles(1)
        live.node.start()
        live.until(lambda state: state.vehicles[0].phase == "ready", "the vehicle")
        live.plan(make_order("first", live.clock.now_s(), slack_s=100 * HOUR_S))
        (result,) = live.until(lambda state: state.results, "the scan").results
    assert (result.order, result.outcome) == ("first", "scanned")


def test_the_docks_dependencies_are_those_that_the_whole_product_is_tested_with():
    whole, dock = (
        tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"] for folder in (".", "deploy/dock")
    )
    assert set(dock["dependencies"]) < set(whole["dependencies"])
