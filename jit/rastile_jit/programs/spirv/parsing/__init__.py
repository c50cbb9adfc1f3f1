"""From SPIR-V's words to a checked module: its types, constants and control-flow graphs."""
