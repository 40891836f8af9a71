"""Dataclasses that read and write CDR, for Python 3.9 or later. A union is None or (case, value)."""

from __future__ import annotations

import dataclasses as _dataclasses
import enum as _enum
import math as _math
import struct as _struct
import typing as _typing

_MAX_NESTING = 100


class CdrError(ValueError):
    """A value does not fit its type, or a payload is damaged. The message names the field."""


class _Writer:
    def __init__(self):
        self.data = bytearray(b"\x00\x01\x00\x00")
        self.nesting = 0

    def numbers(self, code, values):
        if len(values) > 0:
            self.data += bytes((4 - len(self.data)) % _struct.calcsize("<" + code))
            self.data += _struct.pack(f"<{len(values)}{code}", *values)

    def count(self, count, bound=0):
        if 0 < bound < count:
            raise CdrError(f"expected a length of at most {bound}, got {count}")
        self.numbers("I", [count])


class _Reader:
    def __init__(self, data):
        if len(data) < 4 or data[0] != 0 or data[1] > 1:
            raise CdrError("the payload is not plain CDR")
        self.data = bytes(data)
        self.order = "<" if data[1] else ">"
        self.at = 4
        self.nesting = 0

    def take(self, size):
        if size > len(self.data) - self.at:
            raise CdrError("the payload ends too early")
        self.at += size
        return self.data[self.at - size : self.at]

    def numbers(self, code, count):
        if count == 0:
            return []
        size = _struct.calcsize("<" + code)
        self.at += (4 - self.at) % size
        return list(_struct.unpack(f"{self.order}{count}{code}", self.take(count * size)))

    def count(self, bound=0):
        [count] = self.numbers("I", 1)
        if 0 < bound < count or count > len(self.data) - self.at:
            raise CdrError(f"a length of {count} is over its bound or the payload's size")
        return count


class _Number:
    def __init__(self, code):
        self.code = code

    def _write(self, writer, value):
        writer.numbers(self.code, [value])

    def _read(self, reader):
        return reader.numbers(self.code, 1)[0]


class _Text:
    def __init__(self, bound):
        self.bound = bound

    def _write(self, writer, value):
        data = value.encode() + b"\x00"
        writer.count(len(data), self.bound and self.bound + 1)
        writer.data += data

    def _read(self, reader):
        data = reader.take(reader.count(self.bound and self.bound + 1))
        if data[-1:] not in (b"", b"\x00"):
            raise CdrError("a string does not end in a NUL")
        return data[:-1].decode()


class _WideText(_Text):
    def _write(self, writer, value):
        data = value.encode("utf-16-le")
        writer.count(len(data) // 2, self.bound)
        writer.numbers("I", _struct.unpack(f"<{len(data) // 2}H", data))

    def _read(self, reader):
        units = reader.numbers("I", reader.count(self.bound))
        return _struct.pack(f"<{len(units)}H", *units).decode("utf-16-le")


class _Bytes:
    def __init__(self, length, bound):
        self.length, self.bound = length, bound

    def _open(self, writer, value):
        if self.length == 0:
            writer.count(len(value), self.bound)
        elif len(value) != self.length:
            raise CdrError(f"expected {self.length} elements, got {len(value)}")

    def _write(self, writer, value):
        data = bytes(value) if len(value) > 0 else b""
        self._open(writer, data)
        writer.data += data

    def _read(self, reader):
        return reader.take(self.length or reader.count(self.bound))


class _Array(_Bytes):
    def __init__(self, element, length, bound):
        self.element, self.length, self.bound = element, length, bound

    def _write(self, writer, value):
        if isinstance(value, str):
            raise CdrError("expected a list, got a str")
        self._open(writer, value)
        if isinstance(self.element, _Number):
            writer.numbers(self.element.code, value)
        else:
            for item in value:
                self.element._write(writer, item)

    def _read(self, reader):
        count = self.length or reader.count(self.bound)
        if isinstance(self.element, _Number):
            return reader.numbers(self.element.code, count)
        return [self.element._read(reader) for _ in range(count)]


class _Map:
    def __init__(self, key, item):
        self.key, self.item = key, item

    def _write(self, writer, value):
        writer.count(len(value))
        for key, item in value.items():
            self.key._write(writer, key)
            self.item._write(writer, item)

    def _read(self, reader):
        return dict((self.key._read(reader), self.item._read(reader)) for _ in range(reader.count()))


class _Optional:
    def __init__(self, inner):
        self.inner = inner

    def _write(self, writer, value):
        writer.count(0 if value is None else 1)
        if value is not None:
            self.inner._write(writer, value)

    def _read(self, reader):
        return self.inner._read(reader) if reader.count(1) else None


class _Union:
    def __init__(self, *variants):
        self.by_tag = {tag: (case, layout) for tag, case, layout in variants}
        self.by_case = {case: (tag, layout) for tag, case, layout in variants}

    def _write(self, writer, value):
        if value is None:
            return writer.count(0)
        case, item = value
        if case not in self.by_case:
            raise CdrError(f"the union has no case {case!r}")
        tag, layout = self.by_case[case]
        writer.count(tag)
        layout._write(writer, item)

    def _read(self, reader):
        [tag] = reader.numbers("I", 1)
        if tag == 0:
            return None
        if tag not in self.by_tag:
            raise CdrError(f"the union has no variant {tag}")
        case, layout = self.by_tag[tag]
        return case, layout._read(reader)


def _each_field(stream, layout, action):
    stream.nesting += 1
    if stream.nesting > _MAX_NESTING:
        raise CdrError(f"messages nest more than {_MAX_NESTING} deep")
    results = []
    for name, field in layout:
        try:
            results.append(action(name, field))
        except (AttributeError, OverflowError, TypeError, ValueError, _struct.error) as error:
            raise CdrError(f"{name}: {error}") from None
    stream.nesting -= 1
    return results


_Self = _typing.TypeVar("_Self", bound="_Message")


class _Message:
    def to_cdr(self) -> bytes:
        writer = _Writer()
        self._write(writer, self)
        return bytes(writer.data)

    @classmethod
    def from_cdr(_cls: type[_Self], data: bytes) -> _Self:
        reader = _Reader(data)
        value = _cls._read(reader)
        if len(reader.data) - reader.at > 3:
            raise CdrError("bytes are left over, so the payload is of another type")
        return value

    @classmethod
    def _write(_cls, writer, value):
        if not isinstance(value, _cls):
            raise CdrError(f"expected a {_cls.__name__}, got a {type(value).__name__}")
        if not _cls._layout:
            writer.numbers("B", [0])
        _each_field(writer, _cls._layout, lambda name, field: field._write(writer, getattr(value, name)))

    @classmethod
    def _read(_cls, reader):
        if not _cls._layout:
            reader.take(1)
        return _cls(*_each_field(reader, _cls._layout, lambda _, field: field._read(reader)))
