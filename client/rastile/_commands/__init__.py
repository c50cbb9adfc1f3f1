"""Command buffers and pipelines: from calls to the two columns that go on the wire."""
