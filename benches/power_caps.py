#!/usr/bin/env python3
"""`power_caps.py SHAPE ROOMS` prints a seeded program that shares power among rooms.

With `--optimum` it prints the least cost instead, as HiGHS proves it, and the seconds that took.
"""

import random
import sys
import time
from dataclasses import dataclass

RULES = """{ on(R) } :- need(R,_).
:- cap(C), #sum { K,R : on(R), power(R,K) } > C.
:- cap(F,C), #sum { K,R : on(R), power(R,K), floor(R,F) } > C.
:~ need(R,W), not on(R). [W,R]
#defined cap/2. #defined floor/2. #show on/1."""
SHAPES = ("even", "uneven", "even_floors", "uneven_floors")


@dataclass
class Building:
    needs: list[int]
    powers: list[int]
    cap: int
    floors: list[tuple[range, int]]


def generate(shape: str, rooms: int) -> Building:
    """Half of the power that the rooms want is there, and a floor may have 45 to 65% of its wish."""
    rng = random.Random(1)
    is_even = shape.startswith("even")
    needs = [rng.randint(1, 3 if is_even else 100) for _ in range(rooms)]
    powers = [1 + room % 3 if is_even else rng.randint(300, 3000) for room in range(rooms)]
    floors = []
    if shape.endswith("floors"):
        size = round(rooms**0.5)
        for first in range(0, rooms, size):
            members = range(first, min(first + size, rooms))
            floors.append((members, sum(powers[room] for room in members) * rng.randint(45, 65) // 100))
    return Building(needs, powers, sum(powers) // 2, floors)


def program(building: Building) -> str:
    lines = [RULES, f"cap({building.cap})."]
    for room, (need, power) in enumerate(zip(building.needs, building.powers, strict=True)):
        lines.append(f"need({room},{need}). power({room},{power}).")
    for floor, (members, cap) in enumerate(building.floors):
        lines.append(f"cap({floor},{cap}). floor({members[0]}..{members[-1]},{floor}).")
    return "\n".join(lines)


def optimum(building: Building) -> str:
    """If HiGHS has no proof after a minute, its lower bound stands for the optimum."""
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("time_limit", 60.0)
    rooms = range(len(building.needs))
    on = [highs.addBinary(obj=-need) for need in building.needs]
    for members, cap in [(rooms, building.cap), *building.floors]:
        highs.addConstr(highs.qsum(building.powers[room] * on[room] for room in members) <= cap)
    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started
    # Costs are whole, so the bound is rounded up.
    return f"{int(sum(building.needs) + highs.getInfo().mip_dual_bound + 0.999)} {seconds}"


if __name__ == "__main__":
    match sys.argv[1:]:
        case [shape, rooms] if shape in SHAPES:
            print(program(generate(shape, int(rooms))))
        case [shape, rooms, "--optimum"] if shape in SHAPES:
            print(optimum(generate(shape, int(rooms))))
        case _:
            sys.exit(f"{__doc__}\nshapes: {' '.join(SHAPES)}")
