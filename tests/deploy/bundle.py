"""Builds and installs the dock's bundle as the manual says, for this machine."""

import os
import platform
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def install_bundle(folder):
    """Return the path of the installed `floewatch-node`."""
    version, python = "{}.{}".format(*sys.version_info), {"PYTHON": sys.executable}
    build = ["sh", ROOT / "deploy/dock/bundle.sh", folder / "bundle", platform.machine(), version]
    subprocess.run(build, env=os.environ | python, check=True, stdout=subprocess.DEVNULL)
    install = ["sh", folder / "bundle/install.sh", folder / "opt"]
    subprocess.run(install, env={"PATH": os.defpath} | python, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return folder / "opt/bin/floewatch-node"
