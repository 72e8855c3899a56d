"""Bags as a flat battery leaves them."""

import shutil
import sqlite3
import struct
from contextlib import closing

import lz4.frame
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from slap_planner.bags.reader import Bag
from slap_planner.errors import InputError

TYPES, KIND, COUNT = get_typestore(Stores.ROS2_HUMBLE), "std_msgs/msg/String", 900
# Some are longer than an SQLite page, and together they need two levels of pages above them.
TEXTS = [np.random.default_rng(n).bytes((900, 1500, 5000)[n % 3]).hex() for n in range(COUNT)]
MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3
FORMS = [(plugin, mode) for plugin in (MCAP, SQLITE) for mode in ("NONE", "FILE", "MESSAGE")]


def serialized(text):
    return bytes(TYPES.serialize_cdr(TYPES.types[KIND](text), KIND))


def record(folder, plugin=MCAP, mode="NONE", numbers=range(COUNT)):
    """Write a bag, and return its storage file."""
    writer = Writer(folder, version=8, storage_plugin=plugin)
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        topics = [writer.add_connection(name, KIND, typestore=TYPES) for name in ("/a", "/b")]
        for number in numbers:
            writer.write(topics[number % 2], 10**18 + number * 10**8, serialized(TEXTS[number]))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def read(path):
    """The texts and the warnings. The bag's folder must stay as it was."""
    before = {file: file.read_bytes() for file in path.iterdir()}
    with Bag(path) as bag:
        texts = [message.data for _, _, message in bag.messages(bag.topics)]
        assert sum(topic.size for topic in bag.topics) == len(texts)
    assert {file: file.read_bytes() for file in path.iterdir()} == before
    return texts, bag.warnings


def cut(file, share, zeros=False):
    data = file.read_bytes()
    kept = int(share * len(data))
    kept -= kept % 4096 * zeros  # a file system loses whole blocks
    file.write_bytes(data[:kept].ljust(len(data) * zeros, b"\0"))


@pytest.mark.parametrize(("plugin", "mode"), [*FORMS, (MCAP, "STORAGE")])
@pytest.mark.parametrize(
    ("share", "zeros", "metadata"), [(0.3, False, True), (0.8, False, False), (0.6, True, False)]
)
def test_a_bag_is_read_up_to_the_cut(tmp_path, plugin, mode, share, zeros, metadata):
    cut(record(tmp_path / "bag", plugin, mode), share, zeros)
    if not metadata:
        (tmp_path / "bag" / "metadata.yaml").unlink()
    texts, [warning] = read(tmp_path / "bag")
    assert texts == TEXTS[: len(texts)]
    assert len(texts) > (share - 0.05) * COUNT
    assert "is cut off" in warning


@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_a_sound_bag_is_read_in_order_of_time_however_it_was_written(tmp_path, plugin):
    record(tmp_path / "odd name", plugin, numbers=[*range(0, COUNT, 2), *range(1, COUNT, 2)])
    assert read(tmp_path / "odd name") == (TEXTS, [])


def test_damage_is_not_called_a_cut(tmp_path):
    file = record(tmp_path / "bag", mode="STORAGE")
    data = file.read_bytes()
    file.write_bytes(data[: len(data) // 2] + bytes(200_000) + data[len(data) // 2 + 200_000 :])
    texts, [warning] = read(file.parent)
    assert texts[: COUNT // 3] == TEXTS[: COUNT // 3]
    assert "bag.mcap is damaged" in warning


def test_a_cut_in_an_lz4_chunk(tmp_path):
    def framed(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    records = framed(3, b"\1\0" + text(KIND)) + framed(4, b"\1\0\1\0" + text("/a"))
    for number, each in enumerate(TEXTS):
        records += framed(5, struct.pack("<HIQQ", 1, 0, number, number) + serialized(each))
    packed = lz4.frame.compress(records)
    chunk = bytes(28) + text("lz4") + struct.pack("<Q", len(packed)) + packed
    (tmp_path / "bag.mcap").write_bytes(b"\x89MCAP0\r\n" + framed(6, chunk))
    cut(tmp_path / "bag.mcap", 0.5)
    texts, _ = read(tmp_path)
    assert texts == TEXTS[: max(len(texts), int(0.45 * COUNT))]


@pytest.mark.parametrize(("plugin", "mode"), FORMS)
@pytest.mark.parametrize("last", [0.0, 0.99])
def test_splits_are_read_in_order_without_metadata(tmp_path, plugin, mode, last):
    (tmp_path / "bag").mkdir()
    for split in range(11):
        packing = "NONE" if split == 10 and mode == "FILE" else mode  # it was never closed
        file = record(tmp_path / f"run_{split}", plugin, packing, range(5 * split, 5 * split + 5))
        file = file.rename(tmp_path / "bag" / file.name)
    cut(file, last)
    (tmp_path / "bag" / "metadata.yaml").touch()
    texts, [warning] = read(tmp_path / "bag")
    assert texts == TEXTS[: max(len(texts), 51 if last else 50)]
    assert f"{file.name} is cut off" in warning


def test_stale_metadata_hides_no_split_and_a_missing_one_is_named(tmp_path):
    first = record(tmp_path / "run_0", numbers=range(5))
    second = record(tmp_path / "run_1", numbers=range(5, 9))
    shutil.copy(second, first.parent)
    shutil.copy(second, first.with_name("recovered.mcap"))
    assert read(first.parent) == (TEXTS[:9], [])
    first.unlink()
    texts, [warning] = read(first.parent)
    assert texts == TEXTS[5:9]
    assert "run_0.mcap is missing" in warning
    (first.parent / "metadata.yaml").unlink()
    with pytest.raises(InputError, match="several bags"):
        read(first.parent)


def test_a_file_wins_over_its_half_compressed_copy(tmp_path):
    packed = record(tmp_path / "a" / "bag", mode="FILE", numbers=range(9))
    cut(packed, 0.5)
    shutil.copy(record(tmp_path / "bag", numbers=range(9)), packed.parent)
    assert read(packed.parent) == (TEXTS[:9], [])


def test_messages_in_the_write_ahead_log_are_read(tmp_path):
    file = record(tmp_path / "live", SQLITE, numbers=range(3))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        row = (2 * 10**18, serialized(TEXTS[3]))
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", row)
        shutil.copytree(file.parent, tmp_path / "bag")
    texts, [warning] = read(tmp_path / "bag")
    assert texts == TEXTS[:4]
    assert "is cut off" in warning


@pytest.mark.parametrize(("plugin", "name"), [(MCAP, "mcap"), (SQLITE, "sqlite3")])
def test_an_empty_storage_identifier(tmp_path, plugin, name):
    metadata = record(tmp_path / "bag", plugin, numbers=range(9)).with_name("metadata.yaml")
    before, after = metadata.read_text().split(f"storage_identifier: {name}")
    metadata.write_text(f"{before}storage_identifier: ''{after}")
    assert read(tmp_path / "bag") == (TEXTS[:9], [])


def test_a_real_recorders_file(tmp_path, data):
    file = next((data / "bags" / "tb3_real_landmarks_v5").glob("*.db3"))
    cut(shutil.copyfile(file, tmp_path / file.name), 0.5)
    arrivals = []
    for path in (file, tmp_path):
        with Bag(path) as bag:
            odometry = [topic for topic in bag.topics if topic.name == "/odom"]
            arrivals.append([arrival for _, arrival, _ in bag.messages(odometry)])
    whole, part = arrivals
    assert part == whole[: len(part)]
    assert len(part) > 0.45 * len(whole)
