"""framewell.Rig against a real service, which rig.test.ts starts."""

import itertools
import os
import unittest

import h5py
import numpy as np

import framewell

PACKED, COLOUR, LOSSY, FAILING = range(4)


class RigTest(unittest.TestCase):
    def setUp(self):
        self.rig = framewell.Rig(os.environ["RIG_URL"], token=os.environ["RIG_TOKEN"])
        self.addCleanup(self.rig.close)

    def test_live_frames_are_those_that_are_saved(self):
        for channel, pixel_format in [(PACKED, "Mono12p"), (COLOUR, "BGR8")]:
            with self.rig.record(channel=channel, format="hdf5") as session:
                frames = list(itertools.islice(self.rig.live(channel), 10))
                mark = session.mark("lick")
            self.assertEqual(session.record["marks"], [mark])
            with h5py.File(f"{session.record['location']}/frames.h5") as file:
                saved = file["entry/data/data"]
                for frame in frames:
                    self.assertEqual((frame.data.dtype, frame.pixel_format), (saved.dtype, pixel_format))
                    np.testing.assert_array_equal(frame.data, saved[frame.index])
            idle = self.rig.frame(channel, after=frames[-1].sequence, wait=60)
            self.assertIsNone(idle.index)
            self.assertIsNone(self.rig.frame(channel, after=10**9, wait=0))

    def test_an_armed_session_gives_its_own_frames_until_its_limit(self):
        with self.rig.record(pre_trigger_frames=2, frames=np.int64(200), metadata={"a_b": 1}) as session:
            self.assertIsNone(self.rig.frame(wait=60).index)
            session.trigger()
            indexes = [frame.index for frame in session.live()]
        self.assertEqual(indexes, sorted(set(indexes)))
        self.assertTrue(indexes)
        self.assertEqual(session.record["counts"]["saved"], session.record["trigger"]["index"] + 200)
        self.assertEqual(session.record["metadata"], {"a_b": 1})

    def test_a_block_raises_at_drops_and_at_a_failure(self):
        for channel, cause in [(LOSSY, r"dropped \d+ of 20 frames \(\d+ device-lost"), (FAILING, "failed")]:
            with self.assertRaisesRegex(framewell.RecordingError, cause) as raised:
                with self.rig.record(channel=channel, frames=20) as session:
                    list(session.live())
            self.assertGreater(raised.exception.record["counts"]["saved"], 0)

    def test_an_exception_in_the_block_stops_the_session_and_is_not_hidden(self):
        with self.assertRaises(ZeroDivisionError), self.rig.record(channel=LOSSY) as session:
            next(frame for frame in session.live() if frame.index > 5)
            1 / 0
        self.assertEqual(session.record["state"], "completed")

    def test_groups(self):
        with self.rig.record_group(channels=[PACKED, COLOUR]) as group:
            for session in group.sessions:
                next(session.live())
            self.assertEqual(len(group.mark("lights")["indexes"]), 2)
        self.assertEqual(self.rig.group(group.id).record["state"], "completed")
        self.assertEqual(self.rig.groups(limit=1)[0].id, group.id)
        for channel, cause in [(LOSSY, "dropped"), (FAILING, "failed")]:
            with self.assertRaisesRegex(framewell.RecordingError, cause):
                with self.rig.record_group(channels=[PACKED, channel], frames=20) as group:
                    group.wait()

    def test_a_key_starts_one_session(self):
        first, second = (self.rig.record(key="trial-7", frames=1) for _ in range(2))
        self.assertEqual(first.wait()["id"], second.id)
        self.assertEqual(self.rig.sessions(limit=1)[0].id, first.id)

    def test_controls(self):
        self.assertEqual(self.rig.set_controls(LOSSY, gain=np.float32(1.5))["gain"]["value"], 1.5)
        self.assertEqual(self.rig.controls(LOSSY)["gain"]["value"], 1.5)

    def test_errors_carry_the_servers_detail(self):
        with self.assertRaises(framewell.RigError) as raised:
            self.rig.record(frames=-1)
        self.assertEqual(raised.exception.status, 400)
        self.assertRegex(raised.exception.detail, "^frames")
        with framewell.Rig(os.environ["RIG_URL"]) as stranger:
            self.assertRaisesRegex(framewell.RigError, "token is missing", stranger.channels)
        self.assertEqual(len(self.rig.channels()), 4)

    def test_values_are_those_of_the_saved_frames(self):
        steps = [{"type": "stats", "name": "all"}]
        with self.rig.record(frames=30, format="hdf5", steps=steps) as session:
            followed = list(session.follow_values("all.sum"))
        with h5py.File(f"{session.record['location']}/frames.h5") as file:
            sums = file["entry/data/data"][:].sum(axis=(1, 2))
        self.assertEqual(followed, [(index, {"all.sum": total}) for index, total in enumerate(sums)])
        np.testing.assert_array_equal(session.values()["all.sum"], sums)
        np.testing.assert_array_equal(session.values("none")["none"], np.full(30, np.nan))
