"""Real routers: FRR in network namespaces, wired and configured from a `Plan`."""

import json
import os
import shutil
import subprocess
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from support import wait_until, write

DAEMONS = Path("/usr/lib/frr")
IS_TYPES = {"1": "level-1", "2": "level-2-only", "1-2": "level-1-2"}


@dataclass
class Plan:
    """A segment has each router's metric on it, and is a LAN if it has more than two.

    `areas` has each segment's OSPF area or IS-IS level, by default the backbone. A loopback is in the lowest area of
    its router. `more` has further lines of each router's configuration.
    """

    protocol: str
    segments: list
    areas: list = field(default_factory=list)
    more: dict = field(default_factory=dict)

    def __post_init__(self):
        self.areas = self.areas or [0 if self.protocol == "ospf" else "2"] * len(self.segments)
        self.routers = sorted({router for segment in self.segments for router in segment})

    def configuration(self, router):
        own = [i for i, segment in enumerate(self.segments) if router in segment]
        lines = self.ospf(router, own) if self.protocol == "ospf" else self.isis(router, own)
        return "\n".join([f"hostname r{router}", *lines, *self.more.get(router, ()), ""])

    def ospf(self, router, own):
        lines = []
        for i in own:
            lines += [f"interface s{i}", f" ip ospf cost {self.segments[i][router]}"]
            lines += [" ip ospf hello-interval 1", " ip ospf dead-interval 4"]
            if len(self.segments[i]) == 2:
                lines.append(" ip ospf network point-to-point")
        lines += ["router ospf", f" ospf router-id 10.0.0.{router}"]
        lines.append(f" network 10.0.0.{router}/32 area {min(self.areas[i] for i in own)}")
        lines += [f" network 10.1.{i}.0/24 area {self.areas[i]}" for i in own]
        return [*lines, " timers throttle spf 0 50 200", " timers throttle lsa all 0", " timers lsa min-arrival 0"]

    def isis(self, router, own):
        levels = "-".join(sorted({self.areas[i] for i in own}))
        area = "49.0002" if levels == "2" else "49.0001"
        lines = ["router isis core", f" net {area}.0000.0000.000{router}.00", f" is-type {IS_TYPES[levels]}"]
        lines += [" lsp-gen-interval 1", "interface lo", " ip router isis core", " isis passive"]
        for i in own:
            lines += [f"interface s{i}", " ip router isis core", f" isis circuit-type {IS_TYPES[self.areas[i]]}"]
            lines += [f" isis metric {self.segments[i][router]}", " isis hello-interval 1"]
            lines += [" isis hello-multiplier 5", " isis csnp-interval 1"]
            if len(self.segments[i]) == 2:
                lines.append(" isis network point-to-point")
        return [*lines, "router isis core"]


def run(*command):
    return subprocess.run([str(part) for part in command], check=True, capture_output=True, text=True).stdout


@contextmanager
def running(plan):
    """A lab whose routers have booted. The test is skipped where there can be none."""
    if not (DAEMONS / "zebra").exists() or not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("FRR or iproute2 is not installed")
    bridge = subprocess.run(["unshare", "--net", "ip", "link", "add", "b0", "type", "bridge"], capture_output=True)
    if bridge.returncode:
        pytest.skip("network namespaces with bridges cannot be made here")
    with ExitStack() as stack:
        lab = Lab(plan, stack)
        lab.wire()
        for router in plan.routers:
            lab.boot(router)
        yield lab


class Lab:
    """Each namespace lives as long as a process of the test's own, and reaches nothing but the others."""

    def __init__(self, plan, stack):
        self.plan, self.protocol, self.stack = plan, plan.protocol, stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)
        self.spaces = {name: self.start("unshare", "--net", "sleep", 600).pid for name in ("wires", *plan.routers)}
        own = os.readlink("/proc/self/ns/net")  # noqa: PTH115
        wait_until(lambda: all(os.readlink(f"/proc/{pid}/ns/net") != own for pid in self.spaces.values()))  # noqa: PTH115

    def start(self, *command):
        process = subprocess.Popen(
            [str(part) for part in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self.stack.callback(lambda: (process.terminate(), process.wait()))
        return process

    def inside(self, space):
        return "nsenter", f"--net=/proc/{self.spaces[space]}/ns/net"

    def ip(self, space, text):
        run(*self.inside(space), "ip", *text.split())

    def wire(self):
        for i, segment in enumerate(self.plan.segments):
            self.ip("wires", f"link add b{i} up type bridge")
            for router in segment:
                self.ip(
                    "wires",
                    f"link add w{i}{router} up master b{i} type veth peer name s{i} netns {self.spaces[router]}",
                )
                self.ip(router, f"address add 10.1.{i}.{router}/24 dev s{i}")
                self.ip(router, f"link set s{i} up")

    def boot(self, router):
        self.ip(router, f"address add 10.0.0.{router}/32 dev lo")
        self.ip(router, "link set lo up")
        (home := self.folder / str(router)).mkdir()
        shutil.chown(home, "frr", "frr")
        write(home / "zebra.conf", "")
        write(home / f"{self.protocol}d.conf", self.plan.configuration(router))
        for daemon in ("zebra", f"{self.protocol}d"):
            files = "-f", home / f"{daemon}.conf", "-i", home / f"{daemon}.pid", "-z", home / "zserv"
            self.start(*self.inside(router), DAEMONS / daemon, *files, "--vty_socket", home, "-P", 0)
            wait_until((home / f"{daemon}.vty").exists, 20)

    def show(self, router, command):
        return run("vtysh", "--vty_socket", self.folder / str(router), "-c", command)

    def configure(self, router, *lines):
        self.show(router, "\n".join(["configure terminal", *lines]))

    def dump(self, *routers):
        """A log of these routers' databases."""
        commands = ["isis hostname", "isis database detail"]
        if self.protocol == "ospf":
            commands = [f"ip ospf database {kind}" for kind in ("router", "network", "summary", "nssa-external")]
        shown = [(router, f"show {command}") for router in routers for command in commands]
        return write("dump.txt", "".join(f"r{router}# {line}\n{self.show(router, line)}" for router, line in shown))

    def name(self, router):
        return f"r{router}" if self.protocol == "isis" else f"10.0.0.{router}"

    def next_hops(self):
        """The neighbour behind each of FRR's next hops, by router and target. A default route serves too."""
        found = {}
        for router in self.plan.routers:
            routes = json.loads(self.show(router, f"show ip route {self.protocol} json") or "{}")
            for target in set(self.plan.routers) - {router}:
                own = routes.get(f"10.0.0.{target}/32") or routes.get("0.0.0.0/0", ())
                hops = [hop["ip"] for route in own for hop in route["nexthops"] if "ip" in hop]
                found[self.name(router), self.name(target)] = sorted(self.name(address[-1]) for address in hops)
        return found

    def shares(self, source, target):
        """The share of the traffic on each path of routers, if each splits it evenly among its next hops."""
        next_hops = self.next_hops()
        found = Counter()

        def onward(path, share):
            if path[-1] == self.name(target):
                found[path] += share
                return
            hops = next_hops[path[-1], self.name(target)]
            for hop in (hop for hop in hops if hop not in path):  # Routes can loop until they settle.
                onward((*path, hop), share / len(hops))

        onward((self.name(source),), 1.0)
        return dict(found)
