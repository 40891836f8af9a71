"""Python's protobuf as an oracle. Reads a list of requests as JSON, and prints the list of their answers."""

import json
import math
import sys
import tempfile

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from grpc_tools import protoc


def plain(message):
    """Every field that is there, by number. Floats are exact, and integers are text."""

    def value(field, item):
        if field.message_type:
            return plain(item)
        if isinstance(item, bytes):
            return item.hex()
        if isinstance(item, float):
            return item if math.isfinite(item) and item != 0 else repr(item)
        return str(item) if type(item) is int else item

    def whole(field, item):
        if field.message_type and field.message_type.GetOptions().map_entry:
            key, held = field.message_type.fields
            return {str(value(key, one)).lower() if type(one) is bool else value(key, one): value(held, item[one]) for one in item}
        return [value(field, one) for one in item] if field.is_repeated else value(field, item)

    return {field.number: whole(field, item) for field, item in message.ListFields() if not field.is_extension}


def main():
    root, *files = sys.argv[1:]
    with tempfile.NamedTemporaryFile() as compiled:
        if protoc.main(["protoc", f"-I{root}", f"-I{protoc._get_resource_file_name('grpc_tools', '_proto')}", "--include_imports", f"-o{compiled.name}", *files]):
            sys.exit(1)
        descriptors = descriptor_pb2.FileDescriptorSet.FromString(compiled.read())
    pool = descriptor_pool.DescriptorPool()
    for file in descriptors.file:
        pool.Add(file)
    answers = []
    for request in json.load(sys.stdin):
        message = message_factory.GetMessageClass(pool.FindMessageTypeByName(request["type"]))()
        message.MergeFromString(bytes.fromhex(request.get("hex", "")))
        text_format.Merge(request.get("text", ""), message)
        whole = message.SerializePartialToString(deterministic=True)
        fields = plain(message)
        message.DiscardUnknownFields()
        answers.append({"hex": whole.hex(), "fields": fields, "unknown": len(whole) - len(message.SerializePartialToString())})
    json.dump(answers, sys.stdout)


main()
