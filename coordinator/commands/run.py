"""`floewatch run`."""

import gc
import sys
from contextlib import closing
from pathlib import Path

import click

from coordinator.console.server import ConsoleServer
from coordinator.scheduling.policies import POLICY_NAMES
from coordinator.service.journal import Journal, JournalReader
from coordinator.service.loop import Service
from protocol.cli import state_dir_option
from protocol.site.loader import load_site

# How long the planner or the console may keep the interpreter from the loop. Python's own 5 ms, paid at each write
# to the journal or the bus, would be most of the time from a fix to its order.
SWITCH_INTERVAL_S = 0.0002


@click.command(epilog="Example: floewatch run site.toml --state-dir /var/lib/floewatch")
@click.argument("site_path", metavar="SITE")
@click.option("--policy", type=click.Choice(POLICY_NAMES), help="The site file's by default, which is optimize.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True, help="Seeds the search.")
@state_dir_option
def command(site_path: str, policy: str | None, seed: int, state_dir: Path) -> None:
    """Run the coordinator and its console."""
    site = load_site(site_path)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    with closing(Journal(state_dir)) as journal, closing(ConsoleServer(site)) as console:
        service = Service(site, journal, policy or site.dispatch.policy, seed)
        console.start(service, JournalReader(journal.path))
        gc.freeze()  # or each full collection would stop the loop to walk every library again
        service.run()
