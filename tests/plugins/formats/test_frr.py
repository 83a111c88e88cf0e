"""Against real routers: FRR runs in network namespaces, and our next hops must be those of its own routes."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from cutproof import measure, read_network
from support import wait_until, write

DAEMONS = Path("/usr/lib/frr")
ROUTERS = range(1, 6)
SEGMENTS = [{1: 10, 2: 10}, {1: 10, 2: 10}, {2: 5, 3: 30}, {1: 15, 4: 7}, {3: 10, 4: 10, 5: 20}, {2: 15, 5: 3}]
"""Each router's metric on it: two parallel links, unequal directions, and a LAN."""
pytestmark = pytest.mark.usefixtures("folder")


def run(*command):
    return subprocess.run([str(part) for part in command], check=True, capture_output=True, text=True).stdout


AREAS = [0, 0, 1, 1, 1, 1]
"""For the lab with areas, by segment. Routers 1 and 2 are its borders, and have their loopbacks in the backbone."""


def configuration(protocol, router, areas):
    lines = [f"hostname r{router}"]
    metrics = {f"s{i}": (segment[router], len(segment)) for i, segment in enumerate(SEGMENTS) if router in segment}
    if protocol == "ospf":
        lines += [
            "router ospf",
            f" ospf router-id 10.0.0.{router}",
            (
                f" network 10.0.0.{router}/32 area "
                f"{min(area for area, on in zip(areas, SEGMENTS, strict=True) if router in on)}"
            ),
            *(f" network 10.1.{i}.0/24 area {area}" for i, area in enumerate(areas)),
            " timers throttle spf 0 50 200",
        ]
        lines += [" timers throttle lsa all 0", " timers lsa min-arrival 0"]
        settings, plain = (
            ["ip ospf cost {}", "ip ospf hello-interval 1", "ip ospf dead-interval 4"],
            "ip ospf network point-to-point",
        )
    else:
        lines += [
            "router isis core",
            f" net 49.0001.0000.0000.000{router}.00",
            " is-type level-2-only",
            " lsp-gen-interval 1",
        ]
        lines += ["interface lo", " ip router isis core", " isis passive"]
        settings = [
            "ip router isis core",
            "isis metric {}",
            "isis hello-interval 1",
            "isis hello-multiplier 5",
            "isis csnp-interval 1",
        ]
        plain = "isis network point-to-point"
    for name, (cost, size) in metrics.items():
        lines += [f"interface {name}", *(f" {line.format(cost)}" for line in [*settings, *[plain] * (size == 2)])]
    return "\n".join(lines) + "\n"


class Lab:
    """Each namespace lives as long as a process of the test's own, and reaches nothing but the others."""

    def __init__(self, protocol, areas, stack):
        self.protocol, self.areas, self.stack = protocol, areas, stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)
        self.spaces = {name: self.start("unshare", "--net", "sleep", 600).pid for name in ("wires", *ROUTERS)}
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
        for i, segment in enumerate(SEGMENTS):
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
        write(home / f"{self.protocol}d.conf", configuration(self.protocol, router, self.areas))
        for daemon in ("zebra", f"{self.protocol}d"):
            files = (
                "-f",
                home / f"{daemon}.conf",
                "-i",
                home / f"{daemon}.pid",
                "-z",
                home / "zserv",
                "--vty_socket",
                home,
            )
            self.start(*self.inside(router), DAEMONS / daemon, *files, "-P", 0)
            wait_until((home / f"{daemon}.vty").exists, 20)

    def show(self, router, command):
        return run("vtysh", "--vty_socket", self.folder / str(router), "-c", command)

    def dump(self):
        commands = (
            ["isis database detail"]
            if self.protocol == "isis"
            else ["ip ospf database router", "ip ospf database network"]
        )
        return write(
            "dump.txt", "".join(f"r1# show {command}\n{self.show(1, f'show {command}')}" for command in commands)
        )

    def name(self, router):
        return f"r{router}" if self.protocol == "isis" else f"10.0.0.{router}"

    def next_hops(self):
        """The neighbour behind each of FRR's next hops, by router and target."""
        found = {}
        for router in ROUTERS:
            routes = json.loads(self.show(router, f"show ip route {self.protocol} json") or "{}")
            for target in set(ROUTERS) - {router}:
                hops = [hop["ip"] for route in routes.get(f"10.0.0.{target}/32", ()) for hop in route["nexthops"]]
                found[self.name(router), self.name(target)] = sorted(self.name(address[-1]) for address in hops)
        return found


def our_next_hops(network, pairs):
    lans, found = {node.id for node in network.nodes if node.transit}, {}
    for source, target in pairs:
        rows = measure(network, "paths", source=source, target=target, most=100).tables.get("paths", ())
        firsts = {
            (row["links"][0], next(stop for stop in row["path"].split(" → ")[1:] if stop not in lans)) for row in rows
        }
        found[source, target] = sorted(neighbour for _, neighbour in firsts)
    return found


@pytest.mark.parametrize(
    ("protocol", "areas"), [("ospf", [0] * 6), ("isis", None), ("ospf", AREAS)], ids=["ospf", "isis", "areas"]
)
def test_our_next_hops_are_those_of_the_routers(protocol, areas):
    if not (DAEMONS / "zebra").exists() or not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("FRR or iproute2 is not installed")
    if subprocess.run(
        ["unshare", "--net", "ip", "link", "add", "b0", "type", "bridge"], capture_output=True
    ).returncode:
        pytest.skip("network namespaces with bridges cannot be made here")
    with ExitStack() as stack:
        lab = Lab(protocol, areas, stack)
        lab.wire()
        for router in ROUTERS:
            lab.boot(router)
        pairs = list(wait_until(lambda: all((hops := lab.next_hops()).values()) and hops))
        network = wait_until(lambda: len((read := read_network(lab.dump())).links) == 8 and read)
        assert (len(network.nodes), sum(node.transit for node in network.nodes)) == (6, 1)
        intact = our_next_hops(network, pairs)
        wait_until(lambda: lab.next_hops() == intact, 60)
        flat = network.with_attributes(links={link.id: {"ospf_area": 0} for link in network.links if link.ospf_area})
        assert (our_next_hops(flat, pairs) != intact) == (areas == AREAS)

        (link,) = (link for link in network.links if {link.source, link.target} == {lab.name(2), lab.name(5)})
        predicted = our_next_hops(network.without(links=link.id), pairs)
        assert predicted != intact
        for router in (2, 5):
            lab.ip(router, "link set s5 down")
        wait_until(lambda: lab.next_hops() == predicted, 60)
