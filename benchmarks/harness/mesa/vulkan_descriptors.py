"""How shaders get their descriptors and push constants. A layout follows from what is bound."""

from typing import Any

import vulkan as vk

from .recording import PUSH_CONSTANT_BYTES, Bindings, Shader
from .vulkan_context import Context, constant
from .vulkan_resources import GENERAL, Resource

# By whether the binding is an image.
_TYPES = (vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER)


class ShaderLayout:
    """The layouts of a descriptor set and of its pipelines. They last as long as the device."""

    def __init__(self, context: Context, bindings: Bindings, shaders: tuple[Shader, ...]) -> None:
        self.stages = sum(constant("SHADER_STAGE", shader.stage) for shader in shaders)
        listed = [
            vk.VkDescriptorSetLayoutBinding(number, _TYPES[is_image], 1, self.stages)
            for number, is_image in bindings
        ]
        info = vk.VkDescriptorSetLayoutCreateInfo(pBindings=listed)
        self.set = vk.vkCreateDescriptorSetLayout(context.device, info, None)
        pushed = vk.VkPushConstantRange(self.stages, 0, PUSH_CONSTANT_BYTES)
        info = vk.VkPipelineLayoutCreateInfo(pSetLayouts=[self.set], pPushConstantRanges=[pushed])
        self.pipeline = vk.vkCreatePipelineLayout(context.device, info, None)


class DescriptorSet(Resource):
    def __init__(self, context: Context, layout: ShaderLayout, bound: dict[int, Any]) -> None:
        super().__init__(context)
        sizes = [vk.VkDescriptorPoolSize(kind, len(bound)) for kind in _TYPES]
        info = vk.VkDescriptorPoolCreateInfo(maxSets=1, pPoolSizes=sizes)
        pool = self._create("DescriptorPool", info)
        info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[layout.set])
        self.handles = vk.vkAllocateDescriptorSets(context.device, info)
        for number, descriptor in bound.items():
            write = vk.VkWriteDescriptorSet(
                dstSet=self.handles[0],
                dstBinding=number,
                descriptorCount=1,
                descriptorType=_TYPES[isinstance(descriptor, tuple)],
                **_contents(descriptor),
            )
            vk.vkUpdateDescriptorSets(context.device, 1, [write], 0, None)


def _contents(descriptor: Any) -> dict[str, Any]:
    if isinstance(descriptor, tuple):
        image, sampler = descriptor
        return {"pImageInfo": [vk.VkDescriptorImageInfo(sampler.handle, image.view, GENERAL)]}
    whole = vk.VkDescriptorBufferInfo(descriptor.handle, 0, descriptor.array.nbytes)
    return {"pBufferInfo": [whole]}
