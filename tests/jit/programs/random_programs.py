"""Seeded programs full of control flow, each written in GLSL and in Python."""

import random

_SCALARS = ["a", "b", "c", "d"]
_HEAD = """
layout(location = 0) flat in uvec4 given;
layout(push_constant) uniform Push { uint u; uint w; };
layout(location = 0) out uvec4 result;
uint small[4], large[24], total;
"""


class _Discarded(Exception):
    """What `discard` raises in a program's Python form."""


class Program:
    """A random program in both languages.

    Its expressions are of small unsigned numbers, and read the same in both.
    """

    def __init__(self, seed):
        self._random, self._names = random.Random(seed), 0
        self._glsl, self._python = [_HEAD], []
        for number in range(3):
            self._function(number)
        self._glsl.append("""void main() {
            uint returned = f2(given.x, given.y), sum = 0;
            for (uint k = 0; k < 24; k++) sum = sum * 3 % 1009 + large[k] + small[k % 4];
            result = uvec4(returned, total, sum, 0);
        }""")
        self.glsl = "\n".join(self._glsl)
        self._code = compile("\n".join(self._python), "<program>", "exec")

    def evaluate(self, x, y, u, w):
        """The first three components of the result, or None if it discards."""
        names = {"u": u, "w": w, "small": [0] * 4, "large": [0] * 24, "total": 0}
        names["Discarded"] = _Discarded
        exec(self._code, names)
        try:
            returned, sum = names["f2"](x, y), 0
        except _Discarded:
            return None
        for k in range(24):
            sum = sum * 3 % 1009 + names["large"][k] + names["small"][k % 4]
        return [returned, names["total"], sum]

    def _line(self, depth, glsl, python=None):
        self._glsl.append(glsl)
        self._python.append("    " * depth + (glsl if python is None else python))

    def _function(self, number):
        self._callable = number
        self._line(0, f"uint f{number}(uint a, uint b) {{", f"def f{number}(a, b):")
        self._line(1, "uint c = u, d = 1;", "global total; c = u; d = 1")
        self._block(1, [], [], 2)
        self._line(1, "return (a + 2 * b + 3 * c + 5 * d) % 1009;")
        self._line(0, "}", "")

    def _expression(self, counters):
        uniform = ["u", "w", "3", *counters]
        arrays = ["small[a % 4]", "large[b % 24]", "small[u % 4]", "large[w % 24]", "total"]
        pool = self._random.choice([uniform, uniform + _SCALARS, _SCALARS + arrays])
        a, b, c = self._random.choices(pool, k=3)
        return f"((u + {a} * {self._random.randrange(1, 9)} + ({b} ^ {c})) % 251)"

    def _condition(self, counters, one_in=2):
        return f"{self._expression(counters)} % {one_in} == 0"

    def _block(self, depth, counters, jumps, length=2):
        """`jumps` are the statements that may leave it, in both languages."""
        for _ in range(self._random.randint(1, length) + (depth == 1)):
            kinds = [self._assign, self._assign, self._jump]
            if depth < 5:
                kinds += [self._if, self._if, self._switch]
                kinds += [self._loop] * 2 * (len(counters) < 3)
            self._random.choice(kinds)(depth, counters, jumps)

    def _assign(self, depth, counters, jumps):
        index, value = self._expression(counters), self._expression(counters)
        if self._callable and self._random.random() < 0.08:
            callee = self._random.randrange(self._callable)
            return self._line(depth, f"d = f{callee}({index}, {value});")
        targets = [*_SCALARS, "total", f"small[{index} % 4]", f"large[{index} % 24]"]
        return self._line(depth, f"{self._random.choice(targets)} = {value};")

    def _jump(self, depth, counters, jumps):
        leave = (f"return {self._expression(counters)};",) * 2
        choices = [leave] * 4 + [("discard;", "raise Discarded")] + jumps * 6
        glsl, python = self._random.choice(choices)
        condition = self._condition(counters, 3 if (glsl, python) in jumps else 7)
        self._line(depth, f"if ({condition}) {glsl}", f"if {condition}: {python}")

    def _if(self, depth, counters, jumps):
        first, second = self._condition(counters), self._condition(counters)
        glsl, python = self._random.choice([("&&", "and"), ("||", "or")])
        self._line(depth, f"if ({first} {glsl} {second}) {{", f"if {first} {python} {second}:")
        self._block(depth + 1, counters, jumps)
        if self._random.random() < 0.5:
            self._line(depth, "} else {", "else:")
            self._block(depth + 1, counters, jumps)
        self._line(depth, "}", "")

    def _name(self):
        self._names += 1
        return f"n{self._names}"

    def _loop(self, depth, counters, jumps):
        i, limit = self._name(), f"{self._expression(counters)} % 5"
        self._line(depth, f"uint {i} = 0;", f"{i} = 0")
        if tests_first := self._random.random() < 0.6:
            self._line(depth, f"while ({i} < {limit}) {{", f"while {i} < {limit}:")
        else:
            self._line(depth, "do {", f"while {i} == 0 or {i} < {limit}:")
        self._line(depth + 1, f"{i} += 1;")
        self._block(depth + 1, [*counters, i], [("break;",) * 2, ("continue;",) * 2], 3)
        self._line(depth, "}" if tests_first else f"}} while ({i} < {limit});", "")
        self._line(depth, f"c = (c + {i}) % 251;")

    def _switch(self, depth, counters, jumps):
        """In Python, the place of the case that was jumped to, or 9 after a `break`."""
        place, value = self._name(), f"{self._expression(counters)} % 4"
        cases = self._random.sample(["case 0u", "case 1u", "case 2u", "default"], 4)
        places = [cases.index(name) for name in ("case 0u", "case 1u", "case 2u", "default")]
        self._line(depth, f"switch ({value}) {{", f"{place} = {places}[{value}]")
        for number, case in enumerate(cases):
            self._line(depth, f"{case}: {{", f"if {place} <= {number}:")
            self._block(depth + 2, counters, [j for j in jumps if j[0] != "break;"], 1)
            if self._random.random() < 0.6:
                self._line(depth + 2, "break;", f"{place} = 9")
            self._line(depth, "}", "")
        self._line(depth, "}", "")
