import json
import random


def drive(tuner, count, score, in_flight=1):
    """Ask so many times, and tell in a shuffled order. Returns the record of the trials that were told."""
    order, running, record = random.Random(0), {}, []
    for _ in range(count):
        number, point = tuner.ask()
        running[number] = json.loads(json.dumps(point))
        if len(running) >= in_flight:
            point = running.pop(done := order.choice(list(running)))
            record.append((done, point, score(point)))
            tuner.tell(done, record[-1][2])
    return record
