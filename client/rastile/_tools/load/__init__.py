"""The load harness behind `rastile load`. It starts at `harness.run`."""
