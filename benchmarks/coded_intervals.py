"""How often the 95% interval of a short coded run holds the rate of a long one."""

import mimolink as ml

RUNS, EXPECTED_ERRORS = 400, (3, 6, 12, 30, 100)
LINK = ml.Scenario(
    medium={"diffusion": 79.4},
    geometry={"antennas": 1, "distance": 5, "radius": 5},
    link={"symbol_time": 0.5, "molecules": 30, "bits": 3_000_000},
    channel=ml.ExactChannel(memory=6),
    receiver={"noise": 1},
    detector="dfe",
)
CODES = (
    ({"kind": "hamming"}, 30),
    ({"kind": "hamming", "length": 15}, 32),
    ({"kind": "convolutional"}, 20),
    ({"kind": "convolutional", "rate": "3/4"}, 28),
    ({"kind": "convolutional", "rate": "7/8"}, 38),
)


def main() -> None:
    for code, molecules in CODES:
        scenario = LINK.replace(code=code, link={"molecules": molecules})
        truth, shares = ml.run(scenario, log=False).ber, []
        for errors in EXPECTED_ERRORS:
            short = scenario.replace(link={"bits": round(errors / truth)})
            rows = ml.sweep(short, {"seed": range(1, RUNS + 1)}, workers=1).rows
            shares.append(sum(row["ber_low"] <= truth <= row["ber_high"] for row in rows) / RUNS)
        print(code, f"BER {truth:.1e}:", *(f"{share:.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
