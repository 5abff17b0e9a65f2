"""The policies by name."""

import importlib

from coordinator.scheduling.problem import Policy

# Imported on demand: `optimize` brings a compiler with it.
_MODULES = {
    "fcfs": "coordinator.scheduling.fcfs",
    "edd": "coordinator.scheduling.edd",
    "optimize": "coordinator.scheduling.optimize",
}
POLICY_NAMES = tuple(_MODULES)


def load_policy(name: str) -> Policy:
    """Return a policy that is ready to run: any compiling is done here, not in its first call."""
    policy: Policy = importlib.import_module(_MODULES[name]).plan
    return policy
