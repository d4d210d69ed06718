"""An epidemic in a town with households, workplaces and chance meetings, and a campaign that vaccinates the oldest.

    python epidemic.py TOWN.npz --days N --cases-out FILE [--set KEY=VALUE]...

The town has `age` and `home` for each person, pairs of colleagues in `work`, and a `weight` for each pair.
"""

import argparse
import json
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

import clptree
from clptree import Batch, Pairs

SETTINGS = ["start", "home", "work", "street"]
WELL, CAUGHT, LATENT, INFECTIOUS, IMMUNE = range(5)


def epidemic(town: Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> tuple[clptree.Model, clptree.Log]:
    model, size = clptree.Model(None, settings), len(town["age"])
    stage = np.where(np.arange(size) % 1000, WELL, CAUGHT)
    columns = {"age": town["age"], "home": town["home"], "stage": stage, "is_vaccinated": False}
    case: dict[str, Any] = {"day": 0, "source": -1, "setting": "start", "infectious": 0, "over": 0}
    small: dict[str, Any] = dict.fromkeys(["age", "day", "infectious", "over"], np.int16)
    people = model.agents(size, columns=columns | case, dtypes=small | {"stage": np.int8, "setting": SETTINGS})
    work = model.links(people, town["work"], weight=town["weight"])
    cases = model.log("cases", day=int, source=int, setting=SETTINGS, infectious=int, over=int)

    @people.step(where=people.with_highest("age", size // 100, where=~people.is_vaccinated))
    def vaccinate(me: Batch) -> None:
        me.is_vaccinated = me.steps_done >= 30

    @people.step(where=(people.stage == LATENT) | (people.stage == INFECTIOUS))
    def progress(me: Batch) -> None:
        me.stage = np.select([me.steps_done >= me.over, me.steps_done >= me.infectious], [IMMUNE, INFECTIOUS], LATENT)

    @people.step(where=people.stage == INFECTIOUS, home=people.with_same("home"), work=work, street=people.sample_of(4))
    def spread(me: Batch, home: Pairs, work: Pairs, street: Pairs) -> None:
        for name, met, risk in (("home", home, 0.09), ("work", work, 0.018 * work.weight), ("street", street, 0.045)):
            hit = met[(met.stage == WELL) & met.random.chance(risk * np.where(met.is_vaccinated, 0.2, 1))]
            hit.assign(stage=CAUGHT, day=me.steps_done, source=hit.mine(me.id), setting=name)

    @people.assess(where=people.stage == CAUGHT)
    def fall_ill(me: Batch) -> None:
        me.stage = LATENT
        me.infectious = me.day + np.maximum(1, np.rint(me.random.lognormal(1.45, 0.32))).astype(int)
        me.over = me.infectious + np.ceil(me.random.gamma(4, 2)).astype(int)
        cases.record(me, day=me.day, source=me.source, setting=me.setting, infectious=me.infectious, over=me.over)

    model.count("infectious", people.stage == INFECTIOUS)
    return model, cases


def value_of(text: str) -> Any:
    """As in a config file, but a string needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("town")
    parser.add_argument("--days", type=int, required=True)
    parser.add_argument("--cases-out", required=True)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    settings = {key: value_of(text) for key, _, text in (it.partition("=") for it in options.set)}
    model, cases = epidemic(np.load(options.town), settings)
    with model.start() as simulation:
        summary, table = simulation.run(options.days), simulation.log(cases)
    if clptree.rank() == 0:
        names = ["id", "day", "source", "setting", "infectious", "over"]
        rows = np.rec.fromarrays([table[name] for name in names])[table["id"].argsort()]
        np.savetxt(options.cases_out, rows, "%s", ",", header=",".join(names), comments="")
        print(json.dumps(summary))


if __name__ == "__main__":
    main()
