"""Stations on bridged segments: nodes with a microphone and a speaker, each on its own host."""

import itertools
import subprocess
from collections.abc import Sequence

from hosts import Host, assert_own_network, ip
from nodes import Case, Node, tune

_numbers = itertools.count(1)


class Station:
    node: Node

    def __init__(self, case: "Site", user: str, arguments: str) -> None:
        self.case, self.user, self.arguments = case, user, arguments
        self.host = case.enterContext(Host())
        self.speaker = case.folder / f"{user}.raw"
        self.ports: dict[str, str] = {}

    def ip(self, arguments: str) -> None:
        ip(arguments, self.host.enter)

    def plug(self, interface: str, segment: str) -> None:
        """A new interface with a new address: IPv6 alone if the segment's name ends in 6."""
        number = next(_numbers)
        port = self.ports[interface] = f"port{number}"
        ip(f"link add {port} master {segment} up type veth peer {interface} netns {self.host.pid}")
        if not segment.endswith("6"):
            self.ip(f"link set {interface} addrgenmode none")
            self.ip(f"address add 10.9.{number // 250}.{number % 250 + 1}/16 dev {interface}")
        self.ip(f"link set {interface} up")

    def move_to(self, segment: str) -> None:
        """The host sees no change in its interface, as when a wall comes between two radios."""
        ip(f"link set {self.ports['air']} master {segment}")

    def nft(self, script: str) -> str:
        return subprocess.check_output([*self.host.enter, "nft", script], text=True)

    def start(self) -> None:
        sound = f"--audio-in microphone.raw --audio-out {self.speaker.name} --no-tones"
        self.node = self.case.node(self.user, f"{sound} {self.arguments}", self.host.enter)

    def kill(self) -> None:
        self.node.close()


class Site(Case):
    def setUp(self) -> None:
        super().setUp()
        assert_own_network()
        (self.folder / "microphone.raw").write_bytes(tune() * 200)
        for segment in ("east", "west", "east6", "west6"):
            ip(f"link add {segment} up type bridge")
            self.addCleanup(ip, f"link delete {segment}")

    def group(self, mode: str, settings: str = "") -> None:
        super().group(mode, f"talk_limit_s = 600\n{settings}")

    def station(self, user: str, arguments: str = "--interface air", **segments: str) -> Station:
        """`segments` gives the segment of each interface."""
        station = Station(self, user, arguments)
        self.addCleanup(lambda: [ip(f"link delete {port}") for port in station.ports.values()])
        for interface, segment in segments.items():
            station.plug(interface, segment)
        station.start()
        return station

    def stations(self, users: str, segment: str) -> list[Station]:
        return [self.station(user, air=segment) for user in users.split()]

    def talk(self, talker: Station, *listeners: Station) -> None:
        """The button goes down and stays down."""
        talker.node.send("press").wait("granted")
        self.assert_heard(talker, listeners)

    def assert_heard(self, talker: Station, listeners: Sequence[Station]) -> None:
        """Each listener names the talker, and from then on its speaker plays the whole tune."""
        starts = []
        for listener in listeners:
            listener.node.wait("talker", user=talker.user)
            starts.append(listener.speaker.stat().st_size)
        for listener, start in zip(listeners, starts, strict=True):
            self.assert_plays_tune(listener.node, listener.speaker, start)

    def assert_lost(self, talker: Station, listeners: Sequence[Station]) -> None:
        for listener in listeners:
            listener.node.wait("talker_ended", user=talker.user)

    def hand_over(self, talker: Station, successor: Station, *others: Station) -> None:
        talker.node.send("release").wait("released")
        self.talk(successor, talker, *others)
