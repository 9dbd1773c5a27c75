"""python -m benchmarks.networks PEERS_PYTHON [peers|growth]"""

import sys
import tempfile
from pathlib import Path

from benchmarks.networks import against_peers, growth

with tempfile.TemporaryDirectory() as folder:
    if sys.argv[2:] != ["growth"]:
        against_peers.main(sys.argv[1], Path(folder))
    if sys.argv[2:] != ["peers"]:
        growth.main(Path(folder))
