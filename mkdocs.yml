site_name: Rastile
site_description: A fast, exact Vulkan-style rasterizer for machines without a GPU

nav:
  - Start here: index.md
  - Rendering meshes: rendering.md
  - Lights and materials: lights.md
  - Cameras: cameras.md
  - Mesh files: mesh-files.md
  - glTF: gltf.md
  - Datasets: datasets.md
  - Command buffers: commands.md
  - Dynamic state: dynamic-state.md
  - Exact rules: rules.md
  - Shaders and textures: shaders.md
  - Geometry and tessellation: geometry.md
  - Operations: operations.md
  - Performance: performance.md
  - "Khronos's tests": conformance.md
  - Architecture: architecture.md
  - API reference: api.md
  - Coming from pyrender: pyrender.md
  - Coming from elsewhere: migrating.md
  - Upgrading: upgrading.md

theme:
  name: readthedocs

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [client, proto]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            preload_modules: [rastile_proto]
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  anchors: warn
  omitted_files: warn
