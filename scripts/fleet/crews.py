"""Crews that mix the released program with this checkout's, and how each one starts."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nodes import PATIENCE, PROGRAM, Case, Event, Node, free_port, tune

PROGRAMS = {"old": os.environ["TALKAROUND_RELEASED"], "new": PROGRAM}
# The standard's timers do not adapt, and a loaded machine must answer every request in time.
PATIENT_3GPP = "[3gpp]\ntimers_ms = { T201 = 600, TFP1 = 2000, TFP4 = 2000 }\n"


@dataclass(frozen=True)
class Crew:
    mode: str
    # Each user's program. They stand in this order in a line, and reach only their neighbours.
    programs: dict[str, str]
    # Who starts the group's call, and so is its controller in `controlled` mode.
    caller: str | None

    @property
    def name(self) -> str:
        roles = [kind + "_calls" * (user == self.caller) for user, kind in self.programs.items()]
        return "_".join([self.mode, *roles])


def crews() -> Iterator[Crew]:
    """Either program takes either part in every test, and each relays for the other."""
    for one, other in itertools.permutations(PROGRAMS):
        pair = {"ann": one, "bo": other}
        relayed = {"ann": one, "relay": other, "bo": one}
        yield Crew("mesh", pair, None)
        yield Crew("mesh", relayed, None)
        yield Crew("3gpp", pair, "ann")
        yield from (Crew("controlled", pair, caller) for caller in ("ann", "bo"))
        yield from (Crew("controlled", relayed, caller) for caller in ("ann", "relay"))


def latest(node: Node, *kinds: str) -> Event:
    """Its last event of those kinds, or an empty one."""
    return next((it for it in node.history[::-1] if it["event"] in kinds), {})


class CrewCase(Case):
    """Its nodes' microphones repeat the tune, so a node talks for as long as it holds the floor."""

    crew: Crew

    def program(self, user: str) -> str:
        return PROGRAMS[self.crew.programs[user]]

    def assemble(self, members: str = "") -> tuple[Node, Node]:
        """Starts the crew, and returns Ann and Bo once all have found each other."""
        mode = self.crew.mode
        self.group(mode, f"talk_limit_s = 600\n{PATIENT_3GPP * (mode == '3gpp')}{members}")
        (self.folder / "microphone.raw").write_bytes(tune() * 100)
        addresses = [f"127.0.0.1:{free_port()}" for _ in self.crew.programs]
        self.nodes: dict[str, Node] = {}
        for at, user in enumerate(self.crew.programs):
            peers = " ".join(f"--peer {it}" for n, it in enumerate(addresses) if abs(n - at) == 1)
            sound = f"--audio-in microphone.raw --audio-out {user}.raw --no-tones"
            self.nodes[user] = self.node(user, f"--bind {addresses[at]} {peers} {sound}")
        if mode != "3gpp":
            self.until("did all meet", lambda: all(map(self.lists_the_line, self.nodes)))
        if self.crew.caller:
            self.start_call(self.crew.caller)
        return self.nodes["ann"], self.nodes["bo"]

    def lists_the_line(self, user: str) -> bool:
        """Whether its presence has every other user, as many hops away as they stand."""
        line = list(self.nodes)
        hops = {it: abs(at - line.index(user)) for at, it in enumerate(line) if it != user}
        members = latest(self.nodes[user], "presence").get("members", [])
        return {it["user"]: it["hops"] for it in members} == hops

    def start_call(self, caller: str) -> None:
        self.nodes[caller].send("call")
        for node in self.nodes.values():
            node.wait("call_started", kind="group", user=caller)
        if self.crew.mode == "controlled":
            self.until(
                "was the roster full",
                lambda: {*latest(self.nodes[caller], "roster").get("users", [])} == {*self.nodes},
            )

    def until(self, what: str, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                self.fail(f"never {what}: { {u: n.history for u, n in self.nodes.items()} }")
            time.sleep(0.05)

    def assert_heard(self, talker: str, listener: str, **fields: object) -> None:
        """The listener names the talker, and from then on its speaker plays the whole tune."""
        node, speaker = self.nodes[listener], self.folder / f"{listener}.raw"
        wanted = {"user": talker, **fields}.items()

        def is_named() -> bool:
            return wanted <= latest(node, "talker", "talker_upgraded").items()

        self.until(f"did {listener} name {talker} {fields}", is_named)
        self.assert_plays_tune(node, speaker, speaker.stat().st_size)
