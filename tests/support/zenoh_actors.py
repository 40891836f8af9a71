"""Usage: ACTOR [ENDPOINT]. Plain Zenoh programs that know nothing of Polytopic. They report in JSON lines."""

import gzip
import json
import queue
import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tools/peers/python"))

import flatbuffers  # noqa: E402
import lz4.frame  # noqa: E402
import zenoh  # noqa: E402
import zstandard  # noqa: E402
from flatbuffers.number_types import Uint64Flags  # noqa: E402
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory  # noqa: E402
from zenoh import ext  # noqa: E402
from zenoh_peer import open_session  # noqa: E402

# Each takes { uint64 stamp, string text }, and gives it back with the stamp one more and the text in capitals.


def answer_cdr(payload: bytes) -> bytes:
    stamp, size = struct.unpack_from("<QI", payload, 4)
    text = payload[16 : 15 + size].decode().upper().encode()
    return b"\0\1\0\0" + struct.pack("<QI", stamp + 1, len(text) + 1) + text + b"\0"


def answer_protobuf(payload: bytes) -> bytes:
    file = descriptor_pb2.FileDescriptorProto(name="note.proto", syntax="proto3")
    fields = file.message_type.add(name="Note").field
    fields.add(name="stamp", number=1, type=descriptor_pb2.FieldDescriptorProto.TYPE_UINT64)
    fields.add(name="text", number=2, type=descriptor_pb2.FieldDescriptorProto.TYPE_STRING)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    note = message_factory.GetMessageClass(pool.FindMessageTypeByName("Note")).FromString(payload)
    note.stamp, note.text = note.stamp + 1, note.text.upper()
    return note.SerializeToString()


def answer_flatbuffers(payload: bytes) -> bytes:
    table = flatbuffers.table.Table(payload, struct.unpack_from("<I", payload)[0])
    builder = flatbuffers.Builder()
    text = builder.CreateString(table.String(table.Pos + table.Offset(6)).decode().upper())
    builder.StartObject(2)
    builder.PrependUint64Slot(0, table.GetSlot(4, 0, Uint64Flags) + 1, 0)
    builder.PrependUOffsetTRelativeSlot(1, text, 0)
    builder.Finish(builder.EndObject())
    return bytes(builder.Output())


def answer_zenoh(payload: bytes) -> bytes:
    stamp, text = ext.z_deserialize(tuple[ext.UInt64, str], zenoh.ZBytes(payload))
    return ext.z_serialize((ext.UInt64(stamp + 1), text.upper())).to_bytes()


ANSWERS = {
    "application/cdr": answer_cdr,
    "application/protobuf": answer_protobuf,
    "application/flatbuffers": answer_flatbuffers,
    "zenoh/serialized": answer_zenoh,
}
COMPRESSORS = {"gzip": gzip, "lz4": lz4.frame, "zstd": zstandard}


def report(value: object) -> None:
    print(json.dumps(value), flush=True)


def echo(endpoint: str) -> None:
    """Answers each sample on to/NAME on from/NAME, in its own encoding and with no attachment."""
    with open_session("client", connect=(endpoint,)) as session:
        samples = queue.Queue()
        subscriber = session.declare_subscriber("to/**", samples.put)  # noqa: F841
        queryable = session.declare_queryable("python/ask", lambda query: query.reply("python/ask", "yes"))  # noqa: F841
        token = session.liveliness().declare_token("python/alive")  # noqa: F841
        answers = [reply.ok.payload.to_string() for reply in session.get("node/ask")]
        report({"answers": answers})
        sample = samples.get(timeout=30)
        name, _, algorithm = str(sample.encoding).removeprefix("zenoh/bytes;").partition(";")
        payload = sample.payload.to_bytes()
        answer = ANSWERS[name](COMPRESSORS[algorithm].decompress(payload) if algorithm else payload)
        answer = COMPRESSORS[algorithm].compress(answer) if algorithm else answer
        session.put(str(sample.key_expr).replace("to/", "from/", 1), answer, encoding=sample.encoding)
        qos = {"priority": int(sample.priority), "congestion": str(sample.congestion_control), "express": sample.express}
        report({"key": str(sample.key_expr), "encoding": str(sample.encoding), **qos})
        sys.stdin.read()


def serialized() -> None:
    integers = [ext.Int8(-128), ext.UInt8(255), ext.Int16(-2), ext.UInt16(65535), ext.Int32(-(2**31)), ext.UInt32(2**32 - 1)]
    values = {
        "integers": (*integers, ext.Int64(-(2**53) - 1), ext.UInt64(2**64 - 1)),
        "floats": (ext.Float32(1.5), ext.Float64(float("-inf")), ext.Float64(float("nan")), True),
        "text": "机器🤖" * 2000,
        "bytes": bytes(range(200)),
        "lists": ([ext.Float64(0.5), ext.Float64(2)], [], ["a", ""], [[ext.Int16(1)], []], [ext.UInt32(7), ext.UInt32(8)]),
        "map": {"b": (ext.Int32(1), "x"), "a": (ext.Int32(-1), "")},
    }
    report({name: ext.z_serialize(value).to_bytes().hex() for name, value in values.items()})


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
