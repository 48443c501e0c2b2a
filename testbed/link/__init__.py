"""The data that the frames carry: receivers, EVM and bit errors, and a user's own bytes."""

from testbed.link.message import Message, message_capacity, message_frame, read_message
from testbed.link.reception import Reception, data_rate_bps, demodulate

__all__ = [
    "Message",
    "Reception",
    "data_rate_bps",
    "demodulate",
    "message_capacity",
    "message_frame",
    "read_message",
]
