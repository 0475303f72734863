"""Reads containers with other people's libraries. Takes a JSON list of paths, and prints what it found."""

import json
import sys
import zlib


def checksums(frames):
    return [zlib.crc32(frame.tobytes()) for frame in frames]


def read_hdf5(path):
    import h5py

    with h5py.File(path, "r") as file:
        entry = file[file.attrs["default"]]
        group = entry[entry.attrs["default"]]
        data = group[group.attrs["signal"]]
        detector = entry["instrument/detector"]
        classes = {}
        file.visititems(lambda name, item: classes.update({name: item.attrs.get("NX_class")}))
        return {
            "shape": data.shape,
            "type": data.dtype.name,
            "frames": checksums(data[:]),
            "backwards": checksums(detector["data"][i] for i in reversed(range(len(data)))),
            "classes": {name: kind for name, kind in classes.items() if kind},
            "firstIndex": int(entry["first_index"][()]),
            "name": entry["title"].asstr()[()],
            "source": detector["description"].asstr()[()],
            "metadata": json.loads(entry["metadata/data"][()]),
            "pixelSize": [detector[key][()] for key in ("x_pixel_size", "y_pixel_size") if key in detector],
            **{
                key: [str(value) for value in group[key][:].tolist()]
                for key in ("saved", "time", "device_timestamp", "device_frame_id")
            },
        }


def read_hdf5_values(path):
    import h5py

    def describe(dataset):
        return {"shape": dataset.shape, "cells": [repr(cell) for cell in dataset[()].ravel().tolist()]}

    with h5py.File(path, "r") as file:
        entry = file["entry"]
        groups = {kind: entry[kind] for kind in ("values", "extras") if kind in entry}
        return {
            **{kind: {key: describe(item) for key, item in group.items()} for kind, group in groups.items()},
            "notes": [group.attrs["note"] for group in groups.values() if "note" in group.attrs],
        }


def read_tiff(path):
    from xml.etree import ElementTree

    import tifffile

    with tifffile.TiffFile(path) as file:
        if len(file.pages) == 0:
            return {"frames": []}
        page = file.pages[0]
        found = {
            "type": page.dtype.name,
            "frames": checksums(each.asarray() for each in file.pages),
            "resolution": [*page.resolution, page.resolutionunit.name],
        }
        if not file.is_ome:
            return found
        xml = ElementTree.fromstring(file.ome_metadata)
        series = file.series[0]
        return {
            **found,
            "series": [series.kind.lower(), zlib.crc32(series.asarray().tobytes())],
            "name": xml.find("{*}Image").get("Name"),
            "pixels": xml.find(".//{*}Pixels").attrib,
            "times": [plane.get("DeltaT") for plane in xml.iterfind(".//{*}Plane")],
            "facts": {fact.get("K"): fact.text for fact in xml.iterfind(".//{*}M")},
        }


def read_video(path):
    import cv2

    video = cv2.VideoCapture(path)
    count = int(video.get(cv2.CAP_PROP_FRAME_COUNT))

    def frame_at(position):
        video.set(cv2.CAP_PROP_POS_FRAMES, position)
        return video.read()[1][..., ::-1]

    return {
        "fps": video.get(cv2.CAP_PROP_FPS),
        "backwards": checksums(frame_at(position) for position in reversed(range(count))),
    }


reader = globals()[f"read_{sys.argv[1]}"]
json.dump([reader(path) for path in json.load(sys.stdin)], sys.stdout)
