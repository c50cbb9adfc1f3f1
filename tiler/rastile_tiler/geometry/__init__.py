"""The geometry stages: kernels that turn draws into the bins of a scene."""
