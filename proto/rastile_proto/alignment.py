"""Sizes and offsets that must be a multiple of something."""


def round_up(number: int, step: int) -> int:
    return -(-number // step) * step
