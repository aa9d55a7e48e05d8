"""Third-party games, which are not part of the project. Tests that read them skip without them."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "nfg").is_dir(), reason="no third-party games")
