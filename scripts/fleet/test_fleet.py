"""What released and new nodes must do together. Every test runs for every crew that can do it."""

import unittest

from crews import CrewCase, crews, latest
from nodes import Node
from overlap import OverlappingSuite


def floor_state(node: Node) -> str | None:
    """The last thing that the node said about its own press."""
    return latest(node, "granted", "queued", "denied", "revoked").get("event")


class EveryMode(CrewCase):
    def test_talk(self) -> None:
        ann, bo = self.assemble()
        ann.send("say tune.wav").wait("released")
        for user in self.nodes.keys() - {"ann"}:
            self.assert_hears_tune(self.nodes[user], user="ann", private=False)
        bo.send("say tune.wav").wait("released")
        self.assert_hears_tune(ann, user="bo", private=False)

    def test_contend(self) -> None:
        ann, bo = self.assemble()
        ann.send("press")
        bo.send("press")

        def one_is_left() -> bool:
            states = [floor_state(ann), floor_state(bo)]
            return None not in states and states.count("granted") == 1

        self.until("was one talker left", one_is_left)
        winner, loser = ("ann", "bo") if floor_state(ann) == "granted" else ("bo", "ann")
        self.assert_heard(winner, loser)
        self.assertEqual(floor_state(self.nodes[winner]), "granted")
        self.assertNotEqual(floor_state(self.nodes[loser]), "granted")

    def test_queue(self) -> None:
        ann, bo = self.assemble()
        ann.send("press").wait("granted")
        bo.wait("talker", user="ann")
        bo.send("press").wait("queued", position=1)
        ann.wait("queue", users=["bo"])
        self.assertEqual([floor_state(ann), floor_state(bo)], ["granted", "queued"])
        ann.send("release").wait("released")
        bo.wait("granted")
        self.assert_heard("bo", "ann")

    def test_override(self) -> None:
        ann, bo = self.assemble('[[member]]\nid = "bo"\npriority = 5')
        ann.send("press").wait("granted")
        bo.wait("talker", user="ann")
        bo.send("press").wait("granted")
        ann.wait("revoked", by="bo", reason="overridden")
        self.assert_heard("bo", "ann", call_type="normal")
        ann.send("press emergency").wait("granted")
        bo.wait("revoked", by="ann", reason="emergency")
        self.assert_heard("ann", "bo", call_type="emergency")

    def test_alert(self) -> None:
        ann, bo = self.assemble()
        ann.send("alert 51.5 -0.25")
        location = bo.wait("alert", user="ann")["location"]
        self.assertAlmostEqual(location["latitude"], 51.5, places=4)
        self.assertAlmostEqual(location["longitude"], -0.25, places=4)
        # In `3gpp` mode the radio acknowledges by itself.
        if self.crew.mode != "3gpp":
            bo.send("ack ann")
        ann.wait("alert_acknowledged", user="bo")
        ann.send("alert cancel")
        bo.wait("alert_cancelled", user="ann")

    def test_private_call(self) -> None:
        ann, bo = self.assemble()
        ann.send("ring bo")
        bo.wait("incoming_call", user="ann", kind="private")
        bo.send("answer").wait("call_started", kind="private")
        ann.wait("call_started", kind="private")
        ann.send("say tune.wav").wait("released")
        self.assert_hears_tune(bo, user="ann", private=True)
        bo.send("say tune.wav").wait("released")
        self.assert_hears_tune(ann, user="bo", private=True)
        ann.send("hangup")
        bo.wait("call_ended", kind="private", reason="hung_up")
        if relay := self.nodes.get("relay"):
            self.assertNotIn("talker", [it["event"] for it in relay.history])

    def test_private_call_that_answers_itself(self) -> None:
        ann, bo = self.assemble()
        ann.send("private bo").wait("call_started", kind="private")
        bo.wait("call_started", user="ann", kind="private")
        bo.send("hangup")
        ann.wait("call_ended", kind="private", reason="hung_up")


class ModesWithText(EveryMode):
    def test_text(self) -> None:
        ann, bo = self.assemble()
        for command, private in [("message", False), ("tell bo", True)]:
            sent = ann.send(f"{command} Wasser läuft").wait("message_sent")
            bo.wait("message", user="ann", text="Wasser läuft", private=private)
            ann.wait("message_delivered", id=sent["id"], user="bo")


def load_tests(loader: unittest.TestLoader, *_: object) -> unittest.TestSuite:
    cases = []
    for crew in crews():
        tests = EveryMode if crew.mode == "3gpp" else ModesWithText
        case = type(crew.name, (tests,), {"crew": crew})
        cases += [case(name) for name in loader.getTestCaseNames(case)]
    return OverlappingSuite(cases)
