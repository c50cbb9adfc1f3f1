"""Rounding sizes and offsets up to a multiple."""


def divide_up(number: int, divisor: int) -> int:
    return -(-number // divisor)


def round_up(number: int, step: int) -> int:
    return divide_up(number, step) * step
