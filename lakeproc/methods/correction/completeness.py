"""The band over which the events of each size may shape a correction.

Where an event nears its noise, its term is there only if the noise lifted it, and it scatters more. A bias of a few
hundredths at the ends of all small events' bands passes for another stress drop, and for another shape. No event shows
this by itself, but its size does: the support of events like it has begun to fall there.
"""

import numpy as np

from lakeproc.methods.arrays import Array, Mask

SIZE_CLASSES, LEAST_CLASS_EVENTS = 8, 20
LEAST_SUPPORT = 0.7  # of that of larger events; with more, real studies lose so much band that their shape wanders


def complete_band(mw: Array, weight: Array) -> Mask:
    """(event, frequency): where the mean `weight` of an event's class of size is near the best of any larger class.

    The classes hold equal numbers of events. The largest keeps every frequency, and so do events too few to part.
    """
    classes = int(np.clip(len(mw) // LEAST_CLASS_EVENTS, 1, SIZE_CLASSES))
    size_class = np.argsort(np.argsort(mw, kind="stable")) * classes // len(mw)
    members = size_class == np.arange(classes)[:, None]
    typical = members @ weight / members.sum(axis=1, keepdims=True)
    return (typical >= LEAST_SUPPORT * np.maximum.accumulate(typical[::-1])[::-1])[size_class]
