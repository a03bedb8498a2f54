"""Fetches a file over three routers in a line, and then from the first one's cache.

Run it as root, with Mini-NDN installed and fwd and nfdc on PATH.
"""

import os
import sys
from pathlib import Path

from minindn.apps.app_manager import AppManager
from minindn.apps.application import Application
from minindn.helpers.ndn_routing_helper import NdnRoutingHelper
from minindn.minindn import Minindn
from mininet.link import Link
from mininet.node import Node
from mininet.topo import Topo

from tierfwd import Tierfwd


def fetch(node: Node, name: str, content: bytes) -> None:
    copy = Path(node.params["params"]["homeDir"]) / "copy.bin"
    copy.unlink(missing_ok=True)
    output = node.cmd(f"for try in 1 2 3 4 5; do fwd get {name} -o copy.bin && break; sleep 1; done")
    if not copy.exists() or copy.read_bytes() != content:
        sys.exit(f"{node.name} could not fetch {name}: {output}")


def main() -> None:
    topo = Topo()
    for name in "abc":
        topo.addHost(name)
    # The routing helper takes the delay as a link's cost. Link does not apply it,
    # so no netem is needed; Mini-NDN's default, TCLink, does.
    topo.addLink("a", "b", delay="10ms")
    topo.addLink("b", "c", delay="10ms")
    ndn = Minindn(topo=topo, link=Link, controller=None)
    try:
        ndn.start()
        AppManager(ndn, ndn.net.hosts, Tierfwd, csSize=4096)
        routing = NdnRoutingHelper(ndn.net, "udp", "link-state")
        routing.addOrigin([ndn.net["c"]], ["/files"])
        routing.calculateNPossibleRoutes()

        content = os.urandom(1_000_000)
        producer = Application(ndn.net["c"])
        (Path(producer.homeDir) / "file.bin").write_bytes(content)
        producer.start("fwd put /files/a file.bin", "put.log")
        ndn.cleanups.append(producer.stop)
        fetch(ndn.net["a"], "/files/a", content)
        fetch(ndn.net["a"], "/files/a", content)
        print(ndn.net["a"].cmd("nfdc cs info"))
    finally:
        ndn.stop()


if __name__ == "__main__":
    main()
