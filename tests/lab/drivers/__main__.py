"""python -m tests.lab.drivers PROTOCOL KEYS VALUE_BYTES HOST:PORT..., driven as `tests.lab.load` says."""

import random
import string
import sys

from .poisson import Driver
from .protocols import PROTOCOLS

protocol, keys, value_bytes, *addresses = sys.argv[1:]
value = "".join(random.choices(string.ascii_lowercase, k=int(value_bytes))).encode()
Driver(PROTOCOLS[protocol](addresses, value), int(keys)).run()
