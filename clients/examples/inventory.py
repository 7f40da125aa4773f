"""A Python simulator: when should a shop reorder, and how much?

Start `leadline serve`, then any number of copies of this script. They share one session, because they give it the same
name and spec. LEADLINE_URL and LEADLINE_TOKEN lead them to a server on another machine.
"""

import random

from leadline_client import Client

DAYS = 365
ORDER_COST = 120.0
HOLDING_COST = 0.2  # for each unit and day
SHORTAGE_COST = 6.0  # for each unit that a customer does not get

PARAMETERS = [
    {"name": "reorder_point", "type": "int", "min": 0, "max": 400, "start": 20},
    {"name": "order_size", "type": "int", "min": 20, "max": 600, "start": 60},
]


def daily_cost(reorder_point, order_size, seed):
    # Drawing the same numbers for the same seed, whatever the parameters, lets Leadline cancel much of the noise.
    draws = random.Random(seed)
    stock, cost, deliveries = reorder_point + order_size // 2, 0.0, []
    for day in range(DAYS):
        demand, lead_time = round(draws.gammavariate(4, 5)), draws.randint(2, 6)
        stock += order_size * deliveries.count(day)
        deliveries = [due for due in deliveries if due > day]
        sold = min(stock, demand)
        stock -= sold
        cost += HOLDING_COST * stock + SHORTAGE_COST * (demand - sold)
        if stock + order_size * len(deliveries) <= reorder_point:
            deliveries.append(day + lead_time)
            cost += ORDER_COST
    return cost / DAYS


if __name__ == "__main__":
    with Client() as client:
        session = client.create(PARAMETERS, budget=200, name="inventory", seed=1)
        best = session.optimize(lambda evaluation: daily_cost(**evaluation.params, seed=evaluation.seed))
    print(f"Reorder {best.params['order_size']} units when {best.params['reorder_point']} are left.")
