"""What a device keeps from one rendering of meshes to the next."""

from .batches import SlotPool
from .uploads.memo import Memo, MemoByOwner
from .uploads.stage import Stages


class RenderCache:
    """A device's uploaded meshes, shaders and textures, and its idle framebuffers.

    It does not keep the device alive, which has to close as soon as the user drops it.
    """

    def __init__(self) -> None:
        self.stages, self.slots = Stages(), SlotPool()
        self.shared, self.images = Memo(), MemoByOwner()
