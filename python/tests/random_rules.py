"""Random rules as source text, from all that can be compiled and gives NumPy's bits."""

import random

import numpy as np

import clptree

DTYPES = {
    "b": bool,
    "i8": np.int8,
    "i16": np.int16,
    "i": np.int64,
    "j": np.int64,
    "f32": np.float32,
    "f": float,
    "g": float,
}
TABLE = np.array([0.5, -2.0, 7.25, 0.0, 1e300])

ANY = [
    *(
        "({0} + {1})",
        "({0} * {1})",
        "np.minimum({0}, {1})",
        "np.maximum({0}, {1})",
        "np.where({b}, {0}, {1})",
        "abs({0})",
    ),
    *(
        "({0} - 1)",
        "(2 * {0})",
        "({0} // {1})",
        "({0} % {1})",
        "({0} // 3)",
        "({0} % -4)",
        "({0} % 2.5)",
        "np.square({0})",
    ),
    *("({0} / {1})", "({0} ** 2)", "np.sqrt({f})", "np.floor({f})", "np.ceil({f})", "np.rint({f})", "np.round({f}, 1)"),
    *(
        "np.sign({i})",
        "np.sign({f})",
        "(-{i})",
        "(-{f})",
        "np.clip({0}, -3, 40)",
        "np.nan_to_num({f})",
        "{b}",
        "{i}",
        "{f}",
    ),
    *("({0} + me.steps_done)", "({0} * (me.total(total) > 0))", "({0} + np.float32(0.1))", "np.full_like({0}, 3)"),
    *("np.select([{b}, {b}], [{0}, {1}], 1)", "TABLE[{i} % 5]", "np.copysign({f}, 2 - {i})", "np.fmax({f}, {f})"),
    *(
        "np.interp({f}, [0, 1, 5], [1, 4, 2])",
        "np.column_stack([{0}, {1}]).sum(axis=1)",
        "np.stack([{0}, {1}]).max(axis=0)",
    ),
]
OF_TYPE = {
    "b": [
        *(
            "({0} < {1})",
            "({0} >= {1})",
            "({0} == {1})",
            "({0} != 1)",
            "({0} > 200)",
            "({0} <= 0.1)",
            "({b} & {b})",
            "({b} | {b})",
        ),
        *("({b} ^ {b})", "(~{b})", "np.isnan({f})", "np.isfinite({f})", "np.logical_and({0}, {1})", "{0}.astype(bool)"),
        *("np.isin({i}, [0, 2, -1])", "np.isclose({f}, {f}, rtol=0.3)", "{it}.random.chance(0.4)", "{it}.b"),
    ],
    "i": [
        *(
            "({i} & {i})",
            "({i} | 5)",
            "(~{i})",
            "({i} << ({i} % 70))",
            "({i} >> 2)",
            "({i} ** ({i} % 4))",
            "{it}.i8",
            "{it}.i16",
        ),
        *(
            "{it}.i",
            "{it}.id",
            "{it}.random.integers(-3, 9)",
            "{i}.astype(np.int8)",
            "{i}.astype(np.uint16).astype(int)",
        ),
        *(
            "np.clip(np.nan_to_num({f}), -99, 99).astype(int)",
            "np.column_stack([{0}, {1}, {f}]).argmax(axis=1)",
            "({b} + {i})",
        ),
    ],
    "f": [
        *("{it}.f", "{it}.g", "{it}.f32", "{0}.astype(float)", "{0}.astype(np.float32)", "{it}.v[:, 1]", "{it}.v.T[0]"),
        *("np.linalg.norm({it}.v, axis=1)", "({it}.v * {f}[:, None]).min(axis=1)", "{it}.random.normal(1, 2)"),
        *("{it}.random.choice([1.5, 2.5], [1, 3])", "{it}.position[:, 0].astype(float)"),
    ],
}
OF_PAIRS = [
    *(
        "near.sum({f})",
        "near.sum({f}, where={b})",
        "near.count({b})",
        "near.min({f}, default=0.5)",
        "near.max({i}, {b}, default=0)",
    ),
    *("near.mean({f}, default=-1)", "near.sum({i} % 100)", "near.any({b})", "near.all({b})", "near.first({f}, 2)"),
    *("(lambda near: near.sum({f}))(near[{b}])", "(lambda near: near.first({i}, -1))(near.pick())"),
    *("(lambda near: near.sum({f}))(near.best({i}))", "near.sum(near.offset)[:, 0]", "near.max(near.distance)"),
]
STATEMENTS = [
    *(
        "me.f = {0}",
        "me.g += {0}",
        "me.f32 = {0}",
        "me.i = {i}",
        "me.j -= {i}",
        "me.b = {b}",
        "me.b |= {b}",
        "me.i8 += 7",
    ),
    *(
        "me.i16 = {i}.astype(int) % 999",
        "m = {b}; me.f[m] = {0}[m]",
        "me.j[{b}] = 4",
        "m = {b}; me.g[m] /= {0}[m]",
        "me.v[:, 0] = {0}",
    ),
    *(
        "me.v[{b}] = (1, 2.5)",
        "me.v[me.v < 0] *= -0.5",
        "x = me.v[:, 1]; x += {0}",
        "me.v = me.v[:, ::-1] * {0}[:, None]",
    ),
    *("np.divide({f}, {0}, out=me.g, where={b})", "y = me.j; z = y.copy(); y[{b}] += 1; me.i = z - me.j"),
]


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def fill(self, template, it, depth):
        writer = self

        class Parts(dict):
            def __missing__(self, name):
                return it if name == "it" else writer.expression(name, it, depth - 1)

        return template.replace("{0}", "{any}").replace("{1}", "{any}").format_map(Parts())

    def expression(self, sort, it, depth):
        if depth <= 0:
            names = {
                "b": ["b"],
                "i": ["i8", "i16", "i", "j"],
                "f": ["f32", "f", "g"],
                "any": ["i8", "i", "f32", "f", "g"],
            }
            return f"{it}.{self.random.choice(names[sort])}"
        if sort == "any" and self.random.random() < 0.3:
            if it == "me":
                return f"({self.fill(self.random.choice(OF_PAIRS), 'near', depth)} * 1)"
            return f"near.mine({self.expression(sort, 'me', 0)})"
        text = self.fill(self.random.choice(OF_TYPE.get(sort, ANY)), it, depth)
        return f"({text} * 1)" if sort == "any" else text

    def rule(self):
        lines = [self.fill(self.random.choice(STATEMENTS), "me", 4) for _ in range(4)]
        return "def rule(me, near):\n" + "".join(f"    {line}\n" for line in lines)


def random_model(seed):
    """Agents or cells with a column of each type, and a random rule."""
    numbers, model = np.random.default_rng(seed), clptree.Model(seed=seed)
    shape = (37, 9) if seed % 4 == 0 else (150,)
    specials = [0.0, np.nan, np.inf, -np.inf, 1e300, 0.5, -3.0]
    columns = {
        name: np.where(
            numbers.random(shape) < 0.15,
            numbers.choice(specials[: 4 + 3 * (name != "f32")], shape),
            numbers.normal(0, 9, shape),
        )
        if name[0] in "fg"
        else numbers.integers(-4, 5, shape).astype(dtype) * dtype(numbers.choice([1, 30]))
        for name, dtype in DTYPES.items()
    } | {"v": numbers.normal(size=(*shape, 2))}
    dtypes, wrap = {name: DTYPES[name] for name in ("i8", "i16", "f32")}, (True, seed % 3 == 0)
    if seed % 4 == 0:
        group = model.grid(shape, wrap=wrap, dtypes=dtypes, **columns)
        query = group.moore(1 + seed % 8 // 4)
    else:
        place = model.grid((9, 9), wrap=wrap) if seed % 4 == 1 else clptree.Space((9, 9), wrap=wrap)
        group = model.agents(on=place, links=clptree.erdos_renyi(150, 0.02), dtypes=dtypes, **columns)
        query = group.linked() if seed % 4 == 2 else group.within(1)
    source, names = Writer(seed).rule(), {"np": np, "TABLE": TABLE, "total": model.sum("j", group.i8)}
    exec(source, names)
    group.step(near=query, turns=(seed % 4 != 0 and seed % 5 == 0) or 1)(names["rule"])
    return model, source
