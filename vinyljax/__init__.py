"""Find and repair clicks, pops, scratches and crackle in record transfers.

>>> import numpy, vinyljax
>>> audio = 0.1 * numpy.sin(0.05 * numpy.arange(44_100))
>>> audio[22_050] += 0.5
>>> repaired, damage = vinyljax.repair(audio, 44_100)
>>> [(event.kind, round(event.start, 2)) for event in damage.events]
[('click', 0.5)]
"""

import os

import lazy_loader

# JAX would claim three quarters of a GPU's memory at once. A user who has chosen a share keeps it.
if not {"XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION"} & os.environ.keys():
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

# `__init__.pyi` lists the names. Each is imported on first use, so that `vinyljax --help` waits for
# neither JAX nor NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
