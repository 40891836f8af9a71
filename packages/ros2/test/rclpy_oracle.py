"""Has ROS 2's own serializer read and write payloads. No node is made, so nothing touches the network."""

import ctypes
import importlib
import json
import sys

from rclpy.serialization import deserialize_message, serialize_message


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    if isinstance(value, (bool, str)):
        return value
    if isinstance(value, bytes):
        return str(value[0])
    if hasattr(value, "__len__"):
        return [plain(item) for item in value]
    return str(int(value)) if value == int(value) else str(float(value))


def type_hash(package: str, name: str) -> str:
    """From the C library of the package, which importing its messages has loaded."""
    library = next(line.split()[-1] for line in open("/proc/self/maps") if f"lib{package}__rosidl_generator_c" in line)
    function = getattr(ctypes.CDLL(library), f"{package}__msg__{name}__get_type_hash")
    function.restype = ctypes.c_void_p
    return "RIHS01_" + ctypes.string_at(function(None), 33)[1:].hex()


answers = []
for full_name, payload in json.load(sys.stdin):
    package, _, name = full_name.split("/")
    message = deserialize_message(bytes.fromhex(payload), getattr(importlib.import_module(f"{package}.msg"), name))
    answers.append({"seen": plain(message), "written": serialize_message(message).hex(), "hash": type_hash(package, name)})
json.dump(answers, sys.stdout)
