"""The inside of a local worker process, and the messages on its two pipes.

In come the resident, then batches, with an interruption at any time. Out goes an empty message
once the resident is loaded, then a `Reply` for each item.
"""

import os
import pickle
import struct
import threading
import traceback
from dataclasses import dataclass
from queue import SimpleQueue
from typing import IO

import cloudpickle

from vsrplan.run.clock import Interruption, heeding
from vsrplan.run.pool import Function

WORK = b"w"
INTERRUPT = b"i"
_LENGTH = struct.Struct("!Q")


@dataclass(frozen=True)
class Reply:
    value: object = None
    error: Exception | None = None


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    (length,) = _LENGTH.unpack(_read(pipe, _LENGTH.size))
    return _read(pipe, length)


def _read(pipe: IO[bytes], length: int) -> bytes:
    data = pipe.read(length)
    if len(data) < length:
        raise EOFError
    return data


def serve(incoming: int, outgoing: int) -> None:
    """Takes the pipes' file descriptors, and never returns."""
    work = SimpleQueue[bytes]()
    interruption = Interruption()
    threading.Thread(target=_listen, args=(incoming, work, interruption), daemon=True).start()
    resident = pickle.loads(work.get())
    try:
        with open(outgoing, "wb") as replies, heeding(interruption):
            send(replies, b"")
            while True:
                function, items = pickle.loads(work.get())
                for item in items:
                    send(replies, _answer(function, resident, item))
    except OSError:  # the parent is gone
        os._exit(0)


def _listen(incoming: int, work: SimpleQueue[bytes], interruption: Interruption) -> None:
    """The pipe closes when the parent ends, however it ends; then so does this process."""
    try:
        with open(incoming, "rb") as pipe:
            while True:
                message = receive(pipe)
                if message.startswith(INTERRUPT):
                    interruption.set(float(message[1:]))
                else:
                    work.put(message[1:])
    finally:
        os._exit(0)


def _answer(function: Function, resident: object, item: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(Reply(function(resident, item))))
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In a worker process:\n{trace}")
        try:
            return bytes(cloudpickle.dumps(Reply(error=error)))
        except Exception:
            return pickle.dumps(Reply(error=RuntimeError(trace)))
