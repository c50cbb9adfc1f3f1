"""From a command buffer to a plan: checked, with its state resolved and its kernels chosen."""
