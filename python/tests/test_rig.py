"""What a real service cannot be made to do on cue. test/live/rig_checks.py has the rest."""

import io
import json
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import numpy as np

import framewell

HANG_UP = None
RECORD = {"id": "1", "name": "a", "channel": 0, "state": "recording", "counts": {"dropped": 0}}


def frame(sequence, cut=0):
    file = io.BytesIO()
    np.save(file, np.full((2, 3), sequence, np.uint8))
    headers = {"Framewell-Sequence": sequence, "Framewell-Monotonic-Ns": 1, "Framewell-Pixel-Format": "Mono8"}
    return 200, headers, file.getvalue(), cut


def reply(body, status=200):
    return status, {}, json.dumps(body).encode(), 0


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append((self.path, self.headers.get("Idempotency-Key")))
        answer = self.server.answers.pop(0)
        if answer is HANG_UP:
            return
        status, headers, body, cut = answer
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:len(body) - cut])

    do_POST = do_PATCH = do_GET

    def log_message(self, *_):
        pass


@mock.patch("framewell._http.RETRY_PAUSES", (0, 0))
class RigTest(unittest.TestCase):
    def rig(self, *answers):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.answers, server.asked = list(answers), []
        self.asked = server.asked
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        return framewell.Rig(f"http://127.0.0.1:{server.server_port}")

    def test_a_start_whose_answer_is_lost_is_sent_again_with_its_key(self):
        rig = self.rig(HANG_UP, reply(RECORD), reply(RECORD))
        rig.record()
        rig.record()
        first, again, other = (key for _, key in self.asked)
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)

    def test_a_mark_is_never_sent_twice(self):
        session = self.rig(reply(RECORD), HANG_UP, reply({})).record()
        self.assertRaisesRegex(framewell.RigError, "did not answer", session.mark, "lick")
        self.assertEqual(len(self.asked), 2)

    def test_a_software_trigger_is_never_sent_twice(self):
        rig = self.rig(HANG_UP, reply({"controls": {}}), HANG_UP, reply({"controls": {}}))
        rig.set_controls(gain=2)
        self.assertRaisesRegex(framewell.RigError, "did not answer", rig.set_controls, trigger=True)

    def test_retries_end(self):
        with self.assertRaisesRegex(framewell.RigError, "framewell serve") as raised:
            self.rig(HANG_UP, HANG_UP, HANG_UP, reply({})).status()
        self.assertIsNone(raised.exception.status)

    def test_a_frame_that_is_cut_off_is_never_given(self):
        self.assertEqual(self.rig(frame(1, cut=2), frame(2)).frame().data.tolist(), [[2] * 3] * 2)

    def test_live_frames_go_on_after_a_restart(self):
        frames = self.rig(frame(90), (204, {"Framewell-Sequence": 3}, b"", 0), frame(4)).live()
        self.assertEqual([next(frames).sequence, next(frames).sequence], [90, 4])
        self.assertIn("after=3&", self.asked[2][0])

    def test_an_abandoned_session_is_not_waited_for(self):
        left = {**RECORD, "state": "draining", "problem": "Run framewell recover."}
        session = self.rig(reply(RECORD), reply(left), reply({"sessions": []}), reply(left)).record()
        self.assertRaisesRegex(framewell.RecordingError, "framewell recover", session.wait)

    def test_a_recording_that_the_servers_end_cut_short_raises(self):
        for ended_by, cause in [("crash", "crash"), ("signal", "shutdown")]:
            session = self.rig(reply({**RECORD, "state": "completed", "endedBy": ended_by})).session("1")
            self.assertRaisesRegex(framewell.RecordingError, cause, session.check)

    def test_values_fill_their_rows_across_pages(self):
        head = {"names": [{"name": "a.n"}, {"name": "a.list", "length": 2}], "total": 3}
        pages = [
            {"next": 2, "index": [0, 1], "values": {"a.n": [1, None], "a.list": [[1, "-Infinity"], None]}},
            {"next": 3, "index": [2], "values": {"a.n": ["NaN"], "a.list": [[3]]}},
        ]
        values = self.rig(reply(RECORD), reply(head), *map(reply, pages)).session("1").values()
        np.testing.assert_array_equal(values["a.n"], [1, np.nan, np.nan])
        np.testing.assert_array_equal(values["a.list"], [[1, -np.inf], [np.nan, np.nan], [3, np.nan]])

    def test_bad_settings_are_refused_without_showing_a_secret(self):
        for settings in [("127.0.0.1:7600",), ("http://me:secret@rig",), ("http://rig", "secret\n")]:
            with self.assertRaises(ValueError) as raised:
                framewell.Rig(*settings)
            self.assertNotIn("secret", str(raised.exception))

    def test_the_blocks_own_exception_survives_a_stop_that_fails(self):
        session = self.rig(reply(RECORD), HANG_UP, HANG_UP, HANG_UP).record()
        with self.assertWarnsRegex(RuntimeWarning, "may still be recording"), self.assertRaises(KeyError):
            with session:
                raise KeyError

    def test_another_programs_page_is_no_answer(self):
        page = (200, {}, b"<html>", 0)
        rig = self.rig(page, page)
        self.assertRaisesRegex(framewell.RigError, "URL is Framewell's", rig.status)
        self.assertRaisesRegex(framewell.RigError, "URL is Framewell's", rig.frame)

    def test_a_misspelt_value_is_pointed_out(self):
        head, page = {"names": [{"name": "a.n"}], "total": 1}, {"next": 1, "index": [], "values": {}}
        session = self.rig(reply(RECORD), reply(head), reply(page)).session("1")
        self.assertWarnsRegex(RuntimeWarning, "no values of a.N", session.values, "a.N")
