"""The Vulkan instance, device and queue on lavapipe."""

import functools
import os
from pathlib import Path
from typing import Any

import vulkan as vk
from vulkan import ffi, lib

from ..workload import Unavailable

_MANIFEST_FOLDERS = ("/usr/local/share/vulkan/icd.d", "/usr/share/vulkan/icd.d")
_LINE_FEATURES = ("rectangularLines", "bresenhamLines", "stippledBresenhamLines")


@functools.cache
def constant(prefix: str, name: str) -> int:
    """`constant("CULL_MODE", "back")` is `VK_CULL_MODE_BACK_BIT`."""
    names = (f"VK_{prefix}_{name.upper()}{suffix}" for suffix in ("", "_BIT", "_EXT"))
    return int(next(getattr(vk, name) for name in names if hasattr(vk, name)))


def check(result: int) -> None:
    if result != vk.VK_SUCCESS:
        raise vk.exception_codes[result]


class Context:
    def __init__(self) -> None:
        manifests = [str(m) for f in _MANIFEST_FOLDERS for m in Path(f).glob("lvp_icd*.json")]
        if not manifests:
            raise Unavailable("lavapipe's manifest was not found")
        os.environ["VK_DRIVER_FILES"] = os.environ["VK_ICD_FILENAMES"] = ":".join(manifests)
        application = vk.VkApplicationInfo(apiVersion=vk.VK_MAKE_VERSION(1, 3, 0))
        try:
            info = vk.VkInstanceCreateInfo(pApplicationInfo=application)
            self.physical = vk.vkEnumeratePhysicalDevices(vk.vkCreateInstance(info, None))[0]
            self.device = self._create_device()
        except vk.VkError as error:
            raise Unavailable(f"no lavapipe with Vulkan 1.3: {type(error).__name__}") from None
        self._queue = vk.vkGetDeviceQueue(self.device, 0, 0)
        pool = vk.VkCommandPoolCreateInfo(flags=vk.VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT)
        self._pool = vk.vkCreateCommandPool(self.device, pool, None)
        fence = vk.vkCreateFence(self.device, vk.VkFenceCreateInfo(), None)
        self._fence = ffi.new("VkFence[]", [fence])
        self._submit = ffi.new("VkSubmitInfo*", {"sType": vk.VK_STRUCTURE_TYPE_SUBMIT_INFO})

    def describe(self) -> str:
        driver = vk.VkPhysicalDeviceDriverProperties()
        query = vk.VkPhysicalDeviceProperties2(pNext=driver)
        lib.vkGetPhysicalDeviceProperties2(self.physical, ffi.addressof(query))
        return str(ffi.string(driver.driverInfo).decode())

    def allocate_commands(self) -> Any:
        info = vk.VkCommandBufferAllocateInfo(commandPool=self._pool, commandBufferCount=1)
        handles = vk.vkAllocateCommandBuffers(self.device, info)
        return handles[0]

    def free_commands(self, commands: Any) -> None:
        lib.vkFreeCommandBuffers(self.device, self._pool, 1, [commands])

    def run(self, *command_buffers: Any) -> None:
        """Submit, and wait for the end."""
        handles = ffi.new("VkCommandBuffer[]", command_buffers)
        self._submit.commandBufferCount = len(command_buffers)
        self._submit.pCommandBuffers = handles
        check(lib.vkQueueSubmit(self._queue, 1, self._submit, self._fence[0]))
        check(lib.vkWaitForFences(self.device, 1, self._fence, True, 2**64 - 1))
        check(lib.vkResetFences(self.device, 1, self._fence))

    def _create_device(self) -> Any:
        rendering = vk.VkPhysicalDeviceDynamicRenderingFeatures(dynamicRendering=True)
        lines = vk.VkPhysicalDeviceLineRasterizationFeaturesEXT(
            pNext=rendering, **dict.fromkeys(_LINE_FEATURES, True)
        )
        core = vk.VkPhysicalDeviceFeatures(
            geometryShader=True, tessellationShader=True, wideLines=True
        )
        queue = vk.VkDeviceQueueCreateInfo(queueCount=1, pQueuePriorities=[1.0])
        info = vk.VkDeviceCreateInfo(
            pNext=lines,
            pQueueCreateInfos=[queue],
            ppEnabledExtensionNames=["VK_EXT_line_rasterization"],
            pEnabledFeatures=core,
        )
        return vk.vkCreateDevice(self.physical, info, None)
