import pytest

from tests.system.live import LiveSite


@pytest.fixture
def live_site(processes, tmp_path):
    """`live_site(broker, site_text, ...)` gives a `LiveSite` that has not been started. A failure shows its logs."""
    made = []

    def make(broker, site_text, **options):
        made.append(LiveSite(processes, tmp_path / f"live-{len(made)}", broker, site_text, **options))
        return made[-1]

    yield make
    for live in made:
        live.feed.stop()
        for process in live.processes:
            print(f"--- {process.name}\n{process.log()[-6000:]}")
