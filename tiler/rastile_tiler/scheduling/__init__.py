"""Running plans: binning them into scenes, and handing those to the workers in turn."""
