import json
import os
import socket
import struct
import tempfile
import threading
import unittest
from typing import Optional
from unittest import mock

import numpy as np

from framewell import Control, Frame, Refused, Sender, Source
from framewell._source import _Run, _state, typed_options
from framewell._wire import plain, to_image

RAMP = np.arange(24).reshape(4, 6)
COLOUR = np.arange(72).reshape(4, 6, 3)


class ArrayTest(unittest.TestCase):
    def test_takes_any_image_with_its_values(self):
        for array, pixel_format, stored, noted in [
            (RAMP.astype("u1")[::-1, ::2], "Mono8", "u1", False),
            (RAMP.astype(">u2").T, "Mono16", "<u2", False),
            (-RAMP.astype("i1")[..., None], "Mono8s", "i1", False),
            (RAMP.astype(">f4"), "Mono32f", "<f4", False),
            (RAMP > 5, "Mono8", "u1", False),
            (-RAMP.astype("i8"), "Mono32s", "<i4", True),
            (RAMP.astype("u8"), "Mono32", "<u4", True),
            (RAMP.astype("f2"), "Mono32f", "<f4", True),
            (RAMP / 4, "Mono32f", "<f4", True),
            (COLOUR.astype("u1")[..., ::-1], "RGB8", "u1", False),
            (-COLOUR.astype("i2"), "RGB32f", "<f4", True),
        ]:
            with self.subTest(array.dtype.str, pixel_format=pixel_format):
                image = to_image(array)
                self.assertEqual((image.pixel_format, bool(image.note)), (pixel_format, noted))
                samples = np.frombuffer(image.samples.data.cast("B"), stored)
                self.assertEqual(samples.tolist(), array.ravel().tolist())

    def test_refuses_what_no_pixel_format_holds(self):
        for array in [RAMP + 2**40, COLOUR + 2**24, np.full((2, 2, 4), 0.5), RAMP * 1j, RAMP[:0], RAMP[0]]:
            with self.subTest(array.dtype.str), self.assertRaises(ValueError):
                to_image(array)

    def test_a_big_endian_array_with_a_big_endian_format_keeps_its_values(self):
        samples = to_image(RAMP.astype(">u2").T, "Mono16BE").samples
        self.assertEqual(np.frombuffer(samples.data.cast("B"), ">u2").tolist(), RAMP.T.ravel().tolist())

    def test_keeps_extras_exact(self):
        given = [np.uint8(3), np.bool_(True), 2**60 + 1, float("nan"), "a", [1]]
        self.assertEqual(list(map(plain, given)), [3, True, "1152921504606846977", None, "a", None])

    def test_types_options_unless_text_is_asked_for(self):
        def frames(serial: str, port: "str | None", line: Optional[str], a: "int | str", name="", **others):
            pass

        given = {"serial": "12", "name": "true", "a": "12", "b": "-1e3", "c": "False", "d": "007"}
        given.update(port="1", line="2")
        self.assertEqual(typed_options(frames, given), {**given, "a": 12, "b": -1000.0, "c": False})


class ScriptTest(unittest.TestCase):
    def test_fails_when_the_first_frame_is_not_as_its_source_says(self):
        for shape, dtype, said in [((6, 4), "u1", "4x6 Mono8"), ((4, 6), "u2", "Mono16")]:
            source = Source(shape=shape, dtype=dtype)
            with mock.patch("framewell._source.Sender"), self.assertRaisesRegex(Exception, said):
                _Run(mock.Mock())._record(iter([source, None, RAMP.astype("u1")]), "")

    def test_goes_on_when_a_later_frame_differs(self):
        items = [Source(shape=(4, 6, 1), pixel_format="Mono12"), Frame(RAMP.astype("u2")), COLOUR]
        with mock.patch("framewell._source.Sender") as sender:
            _Run(mock.Mock())._record(iter(items), "")
        self.assertEqual(sender().send.call_count, 2)

    def test_a_control_may_hold_what_json_cannot(self):
        modes = np.array(["slow", "fast"])
        state = _state(Control(lambda: modes[0], print, unit=b"us", choices=modes))
        self.assertEqual(json.loads(json.dumps(state)), {"value": "slow", "choices": ["slow", "fast"]})


class SenderTest(unittest.TestCase):
    """Against a stand-in for Framewell, which reads only when it is told to."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.path = os.path.join(folder.name, "s")
        self.server = socket.socket(socket.AF_UNIX)
        self.addCleanup(self.server.close)
        self.server.bind(self.path)
        self.server.listen()

    def accept(self, **reply):
        link = self.server.accept()[0]
        self.addCleanup(link.close)
        link.sendall(json.dumps(reply or {"type": "ready"}).encode() + b"\n")
        return link

    def close_and_read(self, sender, link):
        """Each message's kind, id and the values among its pixels."""
        closing = threading.Thread(target=sender.close)
        closing.start()
        messages = []
        with link, link.makefile("rb") as stream:
            while header := stream.read(64):
                kind, frame_id, json_bytes, pixel_bytes = struct.unpack("<4xIQ40xII", header)
                pixels = stream.read(json_bytes + pixel_bytes)[json_bytes:]
                self.assertEqual(stream.read(8 if pixels else 0), b"FRAMEEND" if pixels else b"")
                messages.append((kind, frame_id, set(pixels[::997])))
        closing.join()
        return messages

    def test_a_live_sender_drops_frames_rather_than_wait_and_names_the_last(self):
        sender = Sender(self.path, patience=0.01)
        link = self.accept()
        image = np.zeros((4000, 4000), "u1")
        sent = []
        for value in (1, 2, 3):
            image[:] = value
            sent.append(sender.send(image))
        self.assertEqual((sent, sender.dropped), ([True, False, False], 2))
        self.assertEqual(self.close_and_read(sender, link), [(1, 0, set()), (2, 0, {1}), (3, 2, set())])

    def test_refuses_a_pixel_format_that_would_misread_the_samples(self):
        sender = Sender(self.path)
        link = self.accept()
        for array, name in [(RAMP, "Mono32f"), (RAMP / 2, "Mono32"), (-RAMP.astype("i2"), "Mono12")]:
            with self.subTest(name):
                self.assertRaisesRegex(ValueError, "astype", sender.send, Frame(array, pixel_format=name))
        for array, name in [(RAMP / 2, "grayf32le"), (RAMP.astype("i2"), "Mono12"), (-RAMP, "Mono32s")]:
            self.assertTrue(sender.send(Frame(array, pixel_format=name)))
        self.close_and_read(sender, link)

    def test_takes_a_time_and_a_whole_id_that_are_floats(self):
        sender = Sender(self.path)
        link = self.accept()
        self.assertRaisesRegex(ValueError, "whole number", sender.send, Frame(RAMP, id=0.5))
        self.assertRaisesRegex(ValueError, "whole number", sender.send, Frame(RAMP, timestamp_ns=np.inf))
        sender.send(Frame(RAMP, id=np.float64(7), timestamp_ns=1e9 / 3))
        self.assertEqual(self.close_and_read(sender, link)[-1][:2], (2, 7))

    def test_learns_what_framewell_dropped(self):
        sender = Sender(self.path)
        link = self.accept()
        sender.send(Frame(RAMP, id=7))
        link.sendall(b'{"type": "dropped", "id": "7", "message": "No room."}\n')
        self.close_and_read(sender, link)
        self.assertEqual((sender.dropped, sender.last_drop), (1, "Frame 7: No room."))

    def test_a_live_sender_comes_back(self):
        sender = Sender(self.path)
        first = self.accept()
        self.assertTrue(sender.send(RAMP))
        first.close()
        self.assertEqual([sender.send(RAMP), sender.send(RAMP)], [False, False])
        link = self.accept()
        self.assertTrue(sender.send(RAMP))
        self.assertEqual([message[:2] for message in self.close_and_read(sender, link)], [(1, 0), (2, 3)])

    def test_any_other_sender_raises_when_framewell_has_gone(self):
        with Sender(self.path, live=False) as sender:
            self.accept().close()
            self.assertRaisesRegex(ConnectionError, "takes no more frames", sender.send, RAMP)

    def test_raises_a_refusal(self):
        with Sender(self.path) as sender:
            self.accept(type="refused", message="Another sender").close()
            self.assertRaisesRegex(Refused, "Another sender", sender.send, RAMP)

    def test_says_how_to_start_framewell(self):
        self.assertRaisesRegex(ConnectionError, "--source socket:", Sender, self.path + "x", wait=0)
