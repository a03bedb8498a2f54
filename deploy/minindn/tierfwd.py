"""Runs tierfwd on the nodes of a Mini-NDN experiment, in place of NFD.

    from tierfwd import Tierfwd
    AppManager(ndn, ndn.net.hosts, Tierfwd, csSize=4096)

It needs fwd on PATH, and neither NFD's daemon nor infoedit.
"""

from __future__ import annotations

import shutil
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from minindn.apps.application import Application
from minindn.minindn import Minindn
from mininet.node import Node

SOCKET_FOLDER = Path("/run/nfd")
START_TIMEOUT_SECONDS = 30
NFD_POLICIES = ("lru", "priority_fifo")


@dataclass
class Setting:
    """A key of nfd.conf, with its value and the keys below it."""

    key: str = ""
    value: str = ""
    children: list[Setting] = field(default_factory=list)

    def find(self, path: Sequence[str]) -> Setting:
        """Returns the setting at a path, and adds it if it is missing."""
        if not path:
            return self
        for child in self.children:
            if child.key == path[0]:
                return child.find(path[1:])
        self.children.append(Setting(path[0]))
        return self.children[-1].find(path[1:])

    def edit(self, change: Sequence[str]) -> None:
        """Applies (key, value), or (key, value, section|put|delete)."""
        if isinstance(change, str) or len(change) not in (2, 3):
            raise ValueError(f"{change!r} is not (key, value) or (key, value, operation)")
        path, value = change[0].split("."), str(change[1])
        operation = change[2] if len(change) == 3 else "section"
        parent = self.find(path[:-1])
        if operation == "section":
            parent.find(path[-1:]).value = value
        elif operation == "put":
            parent.children.append(Setting(path[-1], value))
        elif operation == "delete":
            parent.children = [child for child in parent.children if child.key != path[-1]]
        else:
            raise ValueError(f"{change!r}: the operations are section, put and delete")

    def text(self, indent: str = "") -> str:
        """Writes the keys below this one."""
        lines = []
        for child in self.children:
            lines.append(f"{indent}{quoted(child.key)} {quoted(child.value)}\n")
            if child.children:
                lines.append(f"{indent}{{\n{child.text(indent + '  ')}{indent}}}\n")
        return "".join(lines)


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def nfd_defaults() -> Setting:
    """Returns the settings that an installed NFD starts with."""
    conf = Setting()
    for prefix, strategy in (
        ("/", "best-route"),
        ("/localhost", "multicast"),
        ("/localhost/nfd", "best-route"),
        ("/ndn/broadcast", "multicast"),
    ):
        conf.edit((f"tables.strategy_choice.{prefix}", f"/localhost/nfd/strategy/{strategy}"))
    for protocol in ("tcp", "udp", "ether", "websocket"):
        conf.edit((f"face_system.{protocol}.listen", "yes"))
    conf.edit(("authorizations.authorize.certfile", "any"))
    for module in ("faces", "fib", "cs", "strategy-choice"):
        conf.edit((f"authorizations.authorize.privileges.{module}", ""))
    for section in ("localhost_security", "prefix_announcement_validation"):
        conf.edit((f"rib.{section}.trust-anchor.type", "any"))
    return conf


class Tierfwd(Application):
    """One node's forwarder. The arguments before the * are those of Mini-NDN's Nfd.

    csPolicy may also be one of fwd's policies, such as "vip". disk is the size of
    a disk tier in the node's home folder, such as "256MiB". flags are added to
    "fwd run", and override the rest.
    """

    def __init__(
        self,
        node: Node,
        logLevel: str = "NONE",
        csSize: int = 65536,
        csPolicy: str = "lru",
        csUnsolicitedPolicy: str = "drop-all",
        infoeditChanges: Sequence[Sequence[str]] | None = None,
        *,
        disk: str | None = None,
        flags: Sequence[str] = (),
    ) -> None:
        super().__init__(node)
        program = shutil.which("fwd")
        if program is None:
            raise FileNotFoundError("fwd is not on PATH; sudo may have replaced PATH")
        home = Path(self.homeDir)
        self.logLevel: str = node.params["params"].get("nfd-log-level", logLevel)
        self.confFile = str(home / "nfd.conf")
        self.logFile = "nfd.log"
        self.ndnFolder = str(home / ".ndn")
        self.clientConf = str(home / ".ndn" / "client.conf")
        self.sockFile = str(SOCKET_FOLDER / f"{node.name}.sock")

        self.command = [program, "run", "--config", self.confFile]
        self.command += ["--disk", f"{home / 'disk.bin'}:{disk}" if disk else "off"]
        conf = nfd_defaults()
        conf.edit(("log.default_level", self.logLevel))
        conf.edit(("face_system.unix.path", self.sockFile))
        conf.edit(("tables.cs_max_packets", str(csSize)))
        conf.edit(("tables.cs_unsolicited_policy", csUnsolicitedPolicy))
        if csPolicy in NFD_POLICIES:
            conf.edit(("tables.cs_policy", csPolicy))
        else:
            # Without a choice for "/", it gets the strategy that suits the policy.
            conf.edit(("tables.strategy_choice./", "", "delete"))
            self.command += ["--policy", csPolicy]
        self.command += flags
        for change in infoeditChanges or ():
            conf.edit(change)
        self.sockFile = conf.find(["face_system", "unix", "path"]).value

        Path(self.confFile).write_text(conf.text())
        Path(self.ndnFolder).mkdir(parents=True, exist_ok=True)
        Path(self.clientConf).write_text(f"transport=unix://{self.sockFile}\n")
        if not Minindn.ndnSecurityDisabled and shutil.which("ndnsec"):
            node.cmd("ndnsec key-gen /localhost/operator | ndnsec cert-install -")

    def start(self) -> None:
        """Returns once the forwarder accepts applications."""
        super().start(self.command, logfile=self.logFile)
        deadline = time.monotonic() + START_TIMEOUT_SECONDS
        while not self.is_listening():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                log = (Path(self.logDir) / self.logFile).read_text(errors="replace")
                raise RuntimeError(f"fwd did not start on {self.node.name}:\n{log[-2000:]}")
            time.sleep(0.02)

    def is_listening(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.sockFile) == 0
