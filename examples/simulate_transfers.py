"""Writes the simulated ward transfers that the manual's examples use, as CSV, to standard output.

    python examples/simulate_transfers.py [ADMISSIONS] > transfers.csv

No patient is real. The seed is fixed, and a larger number of admissions only adds rows. The laws:

- A patient who has been in the ICU is likelier to go there from a later ward.
- Patients over 70 stay longer, and go to Rehab more often.
- The service mostly stays as it is, but becomes surgery in Theatre.
"""

import csv
import random
import sys
from datetime import datetime, timedelta

FIRST_DAY = datetime(2024, 1, 1)
TYPICAL_DAYS = {"Emergency": 0.3, "Theatre": 0.2, "ICU": 2.0, "General": 3.0, "Rehab": 7.0}


def next_ward(ward, is_old, was_in_icu, draw):
    weights = {
        "Emergency": {"General": 6, "ICU": 2, "Theatre": 2},
        "Theatre": {"ICU": 6, "General": 4},
        "ICU": {"General": 9, "Theatre": 1},
        "General": {"Discharge": 5, "Rehab": 9 if is_old else 0.5, "ICU": 4 if was_in_icu else 0.2},
        "Rehab": {"Discharge": 9, "General": 1},
    }[ward]
    return draw.choices(list(weights), list(weights.values()))[0]


def rows(admissions):
    draw = random.Random(0)
    for number in range(admissions):
        time = FIRST_DAY + timedelta(hours=6 * (number + draw.random()))
        age, ward, was_in_icu = draw.randint(30, 95), "Emergency", False
        service = draw.choice(["medicine", "cardiology"])
        while True:
            yield f"A{number + 1:03}", ward, service, f"{time:%Y-%m-%d %H:%M}", age
            if ward == "Discharge":
                break
            days = TYPICAL_DAYS[ward] * (1.6 if age > 70 else 1) * draw.lognormvariate(0, 0.5)
            time += timedelta(days=days)
            was_in_icu |= ward == "ICU"
            ward = next_ward(ward, age > 70, was_in_icu, draw)
            if ward == "Theatre":
                service = "surgery"
            elif draw.random() < 0.1:
                service = "medicine"


if __name__ == "__main__":
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["admission", "ward", "service", "in_time", "age"])
    writer.writerows(rows(int(sys.argv[1]) if sys.argv[1:] else 300))
