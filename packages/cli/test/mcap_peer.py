"""Python's MCAP and rosbag2 libraries as readers of our files and writers of theirs. Usage: ROLE PATH."""

import io
import json
import shutil
import sqlite3
import sys
from pathlib import Path

import zstandard
from google.protobuf import api_pb2, json_format, message
from mcap.reader import NonSeekingReader, make_reader
from mcap.writer import CompressionType, IndexType, Writer
from mcap_protobuf.decoder import DecoderFactory as ProtobufDecoders
from mcap_protobuf.writer import Writer as ProtobufWriter
from mcap_ros2.decoder import DecoderFactory as RosDecoders


def plain(value):
    if isinstance(value, message.Message):
        return json_format.MessageToDict(value, preserving_proto_field_name=True)
    if isinstance(value, (list, bytes)):
        return [plain(item) for item in value]
    if hasattr(value, "__slots__"):
        return {name: plain(getattr(value, name)) for name in value.__slots__}
    return str(value) if isinstance(value, int) and abs(value) > 2**53 else value


def read(folder: Path) -> None:
    """Each file's messages, by its index and again from start to end, with every checksum checked."""
    found = {}
    for path in folder.glob("*.mcap"):
        reader = make_reader(io.BytesIO(path.read_bytes()), validate_crcs=True)
        messages = []
        for schema, channel, record in reader.iter_messages():
            decoders = [factory.decoder_for(channel.message_encoding, schema) for factory in (RosDecoders(), ProtobufDecoders())]
            decoder = next(filter(None, decoders), None)
            messages.append({
                "topic": channel.topic,
                "encodings": [channel.message_encoding, schema and schema.encoding],
                "type": schema and schema.name,
                "value": plain(decoder(record.data)) if decoder else None,
                "hex": record.data.hex(),
                "definition": schema and schema.data.hex(),
            })
        streamed = list(NonSeekingReader(io.BytesIO(path.read_bytes()), validate_crcs=True).iter_messages())
        assert len(streamed) == len(messages) == reader.get_summary().statistics.message_count
        found[path.stem] = messages
    print(json.dumps(found))


def text(number: int) -> bytes:
    data = f"{number} ".encode() * 5000 + b"\0"
    return b"\0\1\0\0" + len(data).to_bytes(4, "little") + data


def write(folder: Path) -> None:
    """The numbers 0 to 99 as std_msgs/String on /numbers, in every layout, and one protobuf message."""
    layouts = {
        "zstd": {"compression": CompressionType.ZSTD},
        "lz4": {"compression": CompressionType.LZ4},
        "unchunked": {"use_chunking": False},
        "unindexed": {"index_types": IndexType.NONE, "use_statistics": False, "repeat_channels": False, "repeat_schemas": False},
    }
    for name, options in layouts.items():
        with open(folder / f"{name}.mcap", "wb") as file:
            writer = Writer(file, chunk_size=300_000, **options)
            writer.start()
            channel = writer.register_channel("/numbers", "cdr", writer.register_schema("std_msgs/msg/String", "ros2msg", b"string data"))
            # Out of order, so that chunks overlap in time.
            for number in [*range(0, 100, 2), *range(1, 100, 2)]:
                writer.add_message(channel, log_time=number * 1000, publish_time=0, data=text(number))
            writer.finish()

    from rosbags.rosbag2 import CompressionFormat, CompressionMode, Writer as BagWriter
    from rosbags.typesys import Stores, get_typestore

    for mode in (CompressionMode.FILE, CompressionMode.MESSAGE):
        bag = BagWriter(folder / f"bag_{mode.name.lower()}", version=8)
        bag.set_compression(mode, CompressionFormat.ZSTD)
        with bag:
            connection = bag.add_connection("/numbers", "std_msgs/msg/String", typestore=get_typestore(Stores.LATEST))
            for number in range(100):
                bag.write(connection, number * 1000, text(number))

    # As a killed recorder leaves it: with no metadata, and its last messages still in the write-ahead log.
    with BagWriter(folder / "open", version=8) as bag:
        bag.add_connection("/numbers", "std_msgs/msg/String", typestore=get_typestore(Stores.LATEST))
    database = sqlite3.connect(folder / "open" / "open.db3")
    database.execute("pragma journal_mode = wal")
    with database:
        database.executemany("insert into messages (topic_id, timestamp, data) values (1, ?, ?)", [(n, text(n)) for n in range(100)])
    shutil.copytree(folder / "open", folder / "bag_killed", ignore=shutil.ignore_patterns("*.yaml"))

    # Compressed as a stream, which leaves the size out of the frame.
    stream = zstandard.ZstdCompressor().compressobj()
    (folder / "whole.mcap.zstd").write_bytes(stream.compress((folder / "lz4.mcap").read_bytes()) + stream.flush())

    with open(folder / "protobuf.mcap", "wb") as file, ProtobufWriter(file) as writer:
        api = api_pb2.Api(name="demo", methods=[api_pb2.Method(name="go", request_streaming=True)], syntax=1)
        writer.write_message("/api", api, log_time=1, publish_time=1)


globals()[sys.argv[1]](Path(sys.argv[2]))
