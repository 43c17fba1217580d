"""Frames of Cassandra's native protocol, version 4."""

import struct

from .poisson import dial

HEADER = struct.Struct(">BBhBI")  # version, flags, stream, opcode, length of the body
ERROR, STARTUP, QUERY, PREPARE, EXECUTE = 0, 1, 7, 9, 10
ONE, QUORUM = 1, 4
WITH_VALUES, SKIP_METADATA = 1, 2


def frame(opcode, body):
    return HEADER.pack(4, 0, 0, opcode, len(body)) + body


def sized(data, length_bytes=4):
    return len(data).to_bytes(length_bytes, "big") + data


def call(connection, opcode, body):
    connection.sendall(frame(opcode, body))
    with connection.makefile("rb") as stream:
        header = stream.read(HEADER.size)
        if len(header) < HEADER.size:
            raise ConnectionError("Cassandra closed the connection")
        *_, answer, length = HEADER.unpack(header)
        reply = stream.read(length)
    if answer == ERROR:
        raise RuntimeError(reply[6:].decode(errors="replace"))
    return reply


def start_session(connection):
    call(connection, STARTUP, b"\0\1" + sized(b"CQL_VERSION", 2) + sized(b"3.0.0", 2))


def execute(address, statement):
    with dial(address) as connection:
        start_session(connection)
        return call(connection, QUERY, sized(statement.encode()) + struct.pack(">HB", ONE, 0))


def prepare(address, statement):
    """Returns the statement's id, as `execute_frame` needs it."""
    with dial(address) as connection:
        start_session(connection)
        reply = call(connection, PREPARE, sized(statement.encode()))
    return reply[4 : 6 + int.from_bytes(reply[4:6], "big")]


def execute_frame(statement_id, values):
    options = struct.pack(">HBH", QUORUM, WITH_VALUES | SKIP_METADATA, len(values))
    return frame(EXECUTE, statement_id + options + b"".join(map(sized, values)))
