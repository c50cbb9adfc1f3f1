"""Which of glTF's extensions are followed, and which can be left out with no harm."""

from collections.abc import Iterable

from rastile._scene.files.source import Damaged

from . import draco, lights, meshopt, nodes
from .document import Document
from .fields import brief

_FOLLOWED = {
    draco.EXTENSION,
    lights.EXTENSION,
    *meshopt.EXTENSIONS,
    nodes.INSTANCING,
    nodes.VISIBILITY,
    "KHR_mesh_quantization",
    "KHR_texture_transform",
    # A texture warns for itself if none of its images can be read.
    "KHR_texture_basisu",
    "EXT_texture_astc",
    "EXT_texture_avif",
    "EXT_texture_webp",
    "MSFT_texture_dds",
    # A material warns for itself if it uses a part of these that is not followed.
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_diffuse_transmission",
    "KHR_materials_dispersion",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
}
# The beginnings of names. These hold metadata, sound, physics, motion, or other forms of what the
# file also has in the plain way.
_INVISIBLE = (
    "AGI_",
    "EXT_feature_metadata",
    "EXT_instance_features",
    "EXT_mesh_features",
    "EXT_mesh_manifold",
    "EXT_structural_metadata",
    "FB_geometry_metadata",
    "FB_ngon_encoding",
    "GODOT_single_root",
    "GRIFFEL_bim_data",
    "KHR_animation_pointer",
    "KHR_audio",
    "KHR_collision_shapes",
    "KHR_implicit_shapes",
    "KHR_interactivity",
    "KHR_node_hoverability",
    "KHR_node_selectability",
    "KHR_physics_",
    "KHR_xmp",
    "MPEG_animation_timing",
    "MPEG_audio_",
    "MPEG_viewport_",
    "MSFT_audio_",
    "MSFT_lod",
    "MSFT_packing_",
    "MSFT_physics",
    "OMI_audio_",
    "OMI_collider",
    "OMI_physics_",
)
# These cannot move a surface, so a file that requires an unknown one still gives true geometry.
_ONLY_LOOKS = ("KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_lights_", "EXT_lights_")


def check_extensions(document: Document) -> None:
    """Refuse a file that needs an unknown extension for its shape, and warn of other such."""
    for name in _unknown(document.required):
        if not name.startswith(_ONLY_LOOKS):
            raise Damaged(f"it needs the extension {brief(name)}; export it without that")
    warn_of_unknown(document, [*document.required, *(document.tree.get("extensionsUsed") or ())])


def warn_of_unknown(document: Document, names: Iterable[str]) -> None:
    for name in _unknown(names):
        document.warn(f"the extension {brief(name)} is ignored")


def _unknown(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in _FOLLOWED and not name.startswith(_INVISIBLE)]
