"""What all clients share: workers, kernels, binning threads, and the scenes' memory."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from pathlib import Path

from rastile_jit.backend.cache import kernel_cache
from rastile_jit.keys import BinKey, ChunkKey, TileKey, TransferKey
from rastile_proto.layouts.scene import MAX_KERNELS, MAX_SEGMENTS, Process
from rastile_tiler.kernels.compilers import Compilers
from rastile_tiler.kernels.forecast import for_triangles
from rastile_tiler.kernels.registry import KernelRegistry
from rastile_tiler.memory.accounts import Account
from rastile_tiler.memory.ids import IdPool
from rastile_tiler.memory.storage import SegmentTable
from rastile_tiler.planning.variants import VariantCache, forced_coverage_path
from rastile_tiler.system import host
from rastile_tiler.system.installation import Installation
from rastile_tiler.system.settings import Settings
from rastile_tiler.system.tracing import Tracer
from rastile_tiler.system.turns import Turn, Turns

from .binner import Binner, SceneMemory
from .workers import WorkerPool

_SPARE_SCENES, _SCENES_FOR_NEWCOMERS = 6, 2
_RESERVE_SCENES, _PATIENCE_SECONDS = 32, 0.5
_MOST_COMPILERS_FOR_A_CLIENT = 4
_USUAL_KEYS = (*for_triangles(1), TransferKey("r8g8b8a8_unorm", 1), TransferKey("d32_sfloat", 1))


class Engine:
    """The parts of the dispatcher that serve every client, and the pool of scenes."""

    def __init__(
        self, settings: Settings, installation: Installation, workers: WorkerPool, tracer: Tracer
    ) -> None:
        self.settings, self.workers, self.tracer = settings, workers, tracer
        self.account = Account(
            settings.max_memory, "max_memory", most_spare=settings.max_atlas_memory
        )
        self.frames = 0
        self.observe: Callable[[float, bool], None] | None = None  # each submission's latency

        process = Process.allocate()
        # Clients' memory must never take the fds that a new worker or client needs.
        most = host.usable_mappings(8 * len(workers) + 2 * settings.max_clients + 128)
        segment_ids = IdPool(
            "framebuffers and large arrays", min(most, MAX_SEGMENTS), workers.forget_segment
        )
        self.segments = SegmentTable(process, segment_ids)
        self.compilers_for_a_client = min(max(len(workers), 2), _MOST_COMPILERS_FOR_A_CLIENT)
        self.compilers = Compilers(self.compilers_for_a_client + 2, settings, installation)
        cache = kernel_cache(Path(settings.cache_dir), installation.digest)
        kernel_ids = IdPool("kernels", MAX_KERNELS, workers.forget_kernel)
        spare = self.compilers_for_a_client - 1  # a core is left to the client that is loading
        self.kernels = KernelRegistry(process, kernel_ids, self.compilers, cache, tracer, spare)
        self.variants = VariantCache(self.kernels, forced_coverage_path(os.environ))

        self._usual_scenes = scenes = len(workers) + _SPARE_SCENES
        self.binner = Binner(process, self.kernels, tracer, len(workers), scenes)
        self.tile_kernel = self.kernels.get(TileKey())
        self.core_kernels = {self.binner.chunk_kernel, self.binner.bin_kernel, self.tile_kernel}
        self._scene_turns = Turns(scenes, _RESERVE_SCENES, _PATIENCE_SECONDS)
        self._taken: dict[SceneMemory, Turn] = {}
        self._free_scenes: list[SceneMemory] = []

    def expect_first_frame(self) -> None:
        """If the cache is cold, start on the kernels that most programs draw with."""
        self.kernels.expect(BinKey(), TileKey(), ChunkKey(), *_USUAL_KEYS)

    async def warm_up(self) -> None:
        """Get the kernels that every frame needs, and then start on those that most do."""
        await self.kernels.prepare(self.core_kernels, asyncio.Semaphore(2))
        self.kernels.expect(*_USUAL_KEYS)

    @property
    def scenes_taken(self) -> int:
        return len(self._taken)

    def scenes_for_a_client(self, are_light: bool) -> int:
        """How many scenes a client may hold now. If they are scarce, none holds several."""
        usual = len(self.workers) + 1
        if are_light and not self.binner.is_shared:  # workers would run dry between messages
            return len(self.workers) + _SPARE_SCENES - _SCENES_FOR_NEWCOMERS
        return usual if self.scenes_taken <= usual else 1

    async def take_scene(self, client: object) -> SceneMemory:
        """Wait for a scene's memory: the one used last, which may still be in the caches."""
        turn = await self._scene_turns.take(client)
        try:
            scene = self._free_scenes.pop() if self._free_scenes else SceneMemory(self.segments)
        except BaseException:
            self._scene_turns.give_back(turn)
            raise
        self._taken[scene] = turn
        return scene

    def return_scene(self, scene: SceneMemory) -> None:
        self._scene_turns.give_back(self._taken.pop(scene))
        if len(self._free_scenes) < self._usual_scenes:  # the reserve's memory is not kept
            self._free_scenes.append(scene)
