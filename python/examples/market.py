"""A market in which each firm serves its customers in order of arrival, until its stock runs out."""

import numpy as np

import clptree
from clptree import Batch, Pairs


def market(firm_count: int = 20, customer_count: int = 2000, seed: int = 1) -> clptree.Model:
    model = clptree.Model(seed=seed)
    firms = model.agents(firm_count, name="firms", price=lambda random: random.uniform(1, 2), stock=0, cash=0.0)
    customers = model.agents(customer_count, name="customers", firm=-1, arrival=0.0, wish=0, got=0, spent=0.0)
    output = model.parameter("output", 2 * customer_count // firm_count)

    @firms.step
    def produce(me: Batch) -> None:
        me.price *= np.where(me.stock > 0, 0.98, 1.02)
        me.stock += me.parameter(output)

    @customers.step(offers=firms.sample_of(3), claims=True)
    def shop(me: Batch, offers: Pairs) -> None:
        firm = offers.best(-offers.price)
        me.firm, me.got, me.arrival = firm.first(firm.id, -1), 0, me.random.uniform(8, 18)
        me.wish = me.random.poisson(3 / firm.first(firm.price, 1.0))
        firm.take("stock", firm.mine(me.wish), order=firm.mine(me.arrival), partly=True, into="got")

    @customers.step(where=customers.got > 0, firm=firms.named_by("firm"))
    def pay(me: Batch, firm: Pairs) -> None:
        bill = firm.price * firm.mine(me.got)
        me.spent += firm.sum(bill)
        firm.add("cash", bill)

    model.mean("price", firms.price)
    model.sum("sold", customers.got)
    return model


if __name__ == "__main__":
    simulation = market().start()
    print("before the shortage:", simulation.run(100)["totals"])
    simulation.set({"model.output": 100})
    print("after it:", simulation.run(100)["totals"])
