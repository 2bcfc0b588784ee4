"""Find and repair clicks, pops, scratches and crackle in record transfers.

>>> import numpy, vinyljax
>>> audio = 0.1 * numpy.sin(0.05 * numpy.arange(44_100))
>>> audio[22_050] += 0.5
>>> repaired, damage = vinyljax.repair(audio, 44_100)
>>> [(event.kind, round(event.start, 2)) for event in damage.events]
[('click', 0.5)]
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use, so that `vinyljax --help` waits for
# neither JAX nor NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
