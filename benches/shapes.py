#!/usr/bin/env python3
"""Rules on which one change should cost the same at any size.

`shapes.py` lists each shape with its usual size. `shapes.py NAME SIZE` writes one as JSON: its
`rules`, the `triples` to start from, the `changes`, and the `last` triples after all of them.
Every shape maintains only `ex:out`.
"""

import json
import random
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

Triple = tuple[str, str, str | int]
CHANGES = 500


@dataclass
class World:
    """Triples, and the transactions that change them once it has started."""

    rng: random.Random
    # The inner dictionaries are sets that keep their order.
    objects: dict[tuple[str, str], dict[str | int, None]] = field(default_factory=dict)
    first: list[Triple] = field(default_factory=list)
    changes: list[dict[str, list[Triple]]] = field(default_factory=list)

    def triples(self) -> list[Triple]:
        return [(s, p, o) for (s, p), objects in self.objects.items() for o in objects]

    def add(self, s: str, p: str, o: str | int) -> None:
        objects = self.objects.setdefault((s, p), {})
        if o not in objects:
            objects[o] = None
            if self.changes:
                self.changes[-1]["insert"].append((s, p, o))

    def remove(self, s: str, p: str, o: str | int) -> None:
        del self.objects[s, p][o]
        self.changes[-1]["delete"].append((s, p, o))

    def set(self, s: str, p: str, o: int) -> None:
        for old in [old for old in self.objects.get((s, p), {}) if old != o]:
            self.remove(s, p, old)
        self.add(s, p, o)

    def turns(self) -> Iterable[int]:
        """Starts a transaction for each turn."""
        self.first = self.triples()
        for turn in range(CHANGES):
            self.changes.append({"delete": [], "insert": []})
            yield turn

    def flap(self, spare: list[Triple]) -> None:
        """Takes one of these triples away and puts it back, again and again."""
        for turn in self.turns():
            if turn % 2 == 0:
                triple = self.rng.choice(spare)
                self.remove(*triple)
            else:
                self.add(*triple)

    def measure(self, size: int, p: str, values: range) -> None:
        for n in range(size):
            self.add(node(n), p, self.rng.choice(values))

    def remeasure(self, size: int, p: str, values: range) -> None:
        """Gives every node a value, and then one random node after another a new one."""
        self.measure(size, p, values)
        for _ in self.turns():
            self.set(node(self.rng.randrange(size)), p, self.rng.choice(values))

    def link(self, pairs: Iterable[tuple[int, int]], p: str = "ex:link") -> list[Triple]:
        triples: list[Triple] = [(node(a), p, node(b)) for a, b in pairs]
        for triple in triples:
            self.add(*triple)
        return triples


Shape = Callable[[World, int], str]
SHAPES: dict[str, tuple[Shape, int]] = {}


def shape(size: int) -> Callable[[Shape], Shape]:
    def register(function: Shape) -> Shape:
        SHAPES[function.__name__] = function, size
        return function

    return register


def node(number: int) -> str:
    return f"ex:n{number}"


def ring_with_chords(world: World, size: int) -> None:
    world.link((n, (n + 1) % size) for n in range(size))
    starts = [world.rng.randrange(size) for _ in range(3 * size)]
    world.flap(world.link((n, (n + world.rng.randrange(2, size)) % size) for n in starts))


OFFLINE = """online("ex:n0"). online(B) :- online(A), "ex:link"(A,B).
    maintain(A,"ex:out",0) :- "ex:link"(A,_), not online(A)."""
WATTS = range(1, 100_000)


@shape(10_000)
def mesh(world: World, size: int) -> str:
    """Nodes that reach a gateway by many routes."""
    ring_with_chords(world, size)
    return OFFLINE


@shape(10_000)
def ladder(world: World, size: int) -> str:
    """A chain whose shortcuts come and go."""
    world.link((n, n + 1) for n in range(size - 1))
    world.flap(world.link((n, n + 2) for n in range(size - 2)))
    return OFFLINE


@shape(10_000)
def grid(world: World, size: int) -> str:
    """Rooms with a way to the exit, while doors that open both ways are locked."""
    width = round(size**0.5)
    doors = [(n, n + 1) for n in range(size - 1) if (n + 1) % width]
    world.flap(world.link(doors + [(n, n + width) for n in range(size - width)]))
    return OFFLINE + ' online(A) :- online(B), "ex:link"(A,B).'


@shape(70)
def paths(world: World, size: int) -> str:
    """Routes between all pairs, of which one link takes part in as many as there are nodes."""
    ring_with_chords(world, size)
    return """route(A,B) :- "ex:link"(A,B). route(A,C) :- route(A,B), "ex:link"(B,C).
        maintain("ex:n0","ex:out",1) :- route("ex:n0","ex:n0")."""


@shape(2_000)
def entailment(world: World, size: int) -> str:
    """RDFS with the axioms that put every type on a cycle."""
    world.add("ex:celsius", "rdfs:subPropertyOf", "ex:value")
    world.add("ex:celsius", "rdfs:domain", "ex:Sensor")
    world.add("ex:Sensor", "rdfs:subClassOf", "ex:Device")
    world.add("rdf:type", "rdfs:range", "rdfs:Class")
    world.remeasure(size, "ex:celsius", range(102))
    return """holds(S,P,O) :- triple(S,P,O).
        holds(S,Q,O) :- holds(P,"rdfs:subPropertyOf",Q), holds(S,P,O).
        holds(S,"rdf:type",C) :- holds(P,"rdfs:domain",C), holds(S,P,_).
        holds(O,"rdf:type",C) :- holds(P,"rdfs:range",C), holds(_,P,O).
        holds(S,"rdf:type",D) :- holds(C,"rdfs:subClassOf",D), holds(S,"rdf:type",C).
        holds(C,"rdfs:subClassOf",C) :- holds(C,"rdf:type","rdfs:Class").
        maintain(S,"ex:out",1) :- holds(S,"rdf:type","ex:Device"), holds(S,"ex:value",V), V > 100."""


@shape(10_000)
def groups(world: World, size: int) -> str:
    """Rights that users inherit through nested groups, most of them in two ways."""
    teams = size // 10
    nested = [(n, parent) for n in range(2, teams) for parent in (n // 2, n // 2 - 1)]
    spare = world.link([(1, 0), *nested], "ex:in")
    world.link(((teams + n, world.rng.randrange(teams)) for n in range(size)), "ex:in")
    world.add(node(0), "ex:may", "ex:enter")
    world.flap(spare[2::2])
    return """may(G,R) :- "ex:may"(G,R). may(U,R) :- "ex:in"(U,G), may(G,R).
        maintain(U,"ex:out",0) :- "ex:in"(U,_), not may(U,"ex:enter")."""


@shape(10_000)
def outdoor(world: World, size: int) -> str:
    """One value that every room is compared with."""
    world.measure(size, "ex:celsius", range(20, 25))
    for turn in world.turns():
        world.set("ex:roof", "ex:outdoor", 16 + turn % 5)
    return 'maintain(R,"ex:out",1) :- "ex:celsius"(R,T), "ex:outdoor"(_,O), T < O.'


@shape(10_000)
def comfort(world: World, size: int) -> str:
    """A band around a moving target, which nearly every room stays within."""
    world.measure(size, "ex:celsius", range(19, 24))
    world.add("ex:cellar", "ex:celsius", 15)
    for turn in world.turns():
        world.set("ex:house", "ex:target", 20 + turn % 3)
    return """fine(R) :- "ex:target"(_,G), "ex:celsius"(R,T), |T - G| * 1.8 < 10.
        maintain(R,"ex:out",0) :- "ex:celsius"(R,_), not fine(R)."""


@shape(10_000)
def silent(world: World, size: int) -> str:
    """A clock that passes one device's deadline at each tick."""
    for n in range(size):
        world.add(node(n), "ex:seen", 1_800_000_000 + n)
    world.add("ex:clock", "ex:now", 1_800_000_000 + size // 2)
    for turn in world.turns():
        world.set("ex:clock", "ex:now", 1_800_000_001 + size // 2 + turn)
    return 'maintain(D,"ex:out",0) :- "ex:now"(_,N), "ex:seen"(D,T), Age = N - T, Age > 300.'


@shape(10_000)
def outliers(world: World, size: int) -> str:
    """A threshold that every reading moves."""
    world.remeasure(size, "ex:watts", WATTS)
    return """mean(S*1.0/N) :- S = #sum { W,M : "ex:watts"(M,W) }, N = #count { M : "ex:watts"(M,_) }, N > 0.
        maintain(M,"ex:out",1) :- mean(A), "ex:watts"(M,W), W > 10*A."""


@shape(10_000)
def above_mean(world: World, size: int) -> str:
    """The same, where half of the meters are over the threshold."""
    world.remeasure(size, "ex:watts", WATTS)
    return """maintain(M,"ex:out",1) :- "ex:watts"(M,W), W*N > S,
        S = #sum { V,K : "ex:watts"(K,V) }, N = #count { K : "ex:watts"(K,_) }."""


@shape(10_000)
def shedding(world: World, size: int) -> str:
    """Every device of a house follows the house's total."""
    for n in range(size):
        world.add(node(n), "ex:in", f"ex:house{n % 4}")
    for house in range(4):
        world.add(f"ex:house{house}", "ex:cap", size * 5_000 * (1 + house))
    world.remeasure(size, "ex:watts", WATTS)
    return """over(H) :- "ex:cap"(H,C), #sum { W,M : "ex:watts"(M,W), "ex:in"(M,H) } > C.
        total(H,S) :- "ex:cap"(H,_), S = #sum { W,M : "ex:watts"(M,W), "ex:in"(M,H) }.
        maintain(D,"ex:out",1) :- "ex:in"(D,H), total(H,S), "ex:cap"(H,C), S > C, over(H)."""


@shape(10_000)
def alarm(world: World, size: int) -> str:
    """Every room is cleared while any two detectors see smoke."""
    world.remeasure(size, "ex:smoke", range(100))
    return """maintain(R,"ex:out",1) :- "ex:smoke"(R,_), #count { D : "ex:smoke"(D,V), V > 50 } >= 2.
        maintain(R,"ex:out",2) :- "ex:smoke"(R,_), "ex:smoke"(_,V), V > 60."""


@shape(1_000)
def top(world: World, size: int) -> str:
    """The greatest reading, as the one that no other beats."""
    world.remeasure(size, "ex:watts", WATTS)
    return """beaten(M) :- "ex:watts"(M,W), "ex:watts"(_,V), W < V.
        maintain(M,"ex:out",1) :- "ex:watts"(M,_), not beaten(M)."""


@shape(1_000)
def cheapest(world: World, size: int) -> str:
    """In each zone, the offers that no other supplier undercuts by a margin."""
    for n in range(size):
        world.add(node(n), "ex:in", f"ex:zone{n % 3}")
    world.remeasure(size, "ex:price", WATTS)
    return """dear(A) :- "ex:in"(A,Z), "ex:price"(A,P), "ex:in"(B,Z), "ex:price"(B,Q), A != B, Q + 10 < P.
        maintain(A,"ex:out",1) :- "ex:price"(A,_), not dear(A)."""


@shape(2_000)
def overlap(world: World, size: int) -> str:
    """Bookings that run over into the next."""
    for n in range(size):
        world.add(node(n), "ex:from", 100 * n)
        world.add(node(n), "ex:to", 100 * n + 90)
    for _ in world.turns():
        n = world.rng.randrange(size)
        world.set(node(n), "ex:to", 100 * n + world.rng.randrange(80, 120))
    return 'maintain(A,"ex:out",B) :- "ex:from"(A,S), "ex:to"(A,E), "ex:from"(B,T), S < T, T < E.'


@shape(2_000)
def bookings(world: World, size: int) -> str:
    """Bookings of any length that move, and clash if they share a room and a moment."""

    def book(n: int) -> None:
        start = world.rng.randrange(100 * size)
        world.set(node(n), "ex:from", start)
        world.set(node(n), "ex:to", start + 10 * 2 ** world.rng.randrange(6))

    for n in range(size):
        world.add(node(n), "ex:in", f"ex:room{n % 3}")
        book(n)
    for _ in world.turns():
        book(world.rng.randrange(size))
    return """maintain(A,"ex:out",B) :- "ex:in"(A,R), "ex:in"(B,R), A != B,
        "ex:from"(A,S), "ex:to"(A,E), "ex:from"(B,T), "ex:to"(B,F), S < F, T < E."""


@shape(2_000)
def tariffs(world: World, size: int) -> str:
    """The tariff in force at each reading's time."""
    for n in range(size):
        world.add(f"ex:tariff{n}", "ex:from", 60 * n)
        world.add(f"ex:tariff{n}", "ex:to", 60 * n + 60)
    world.remeasure(size, "ex:at", range(60 * size))
    return 'maintain(R,"ex:out",P) :- "ex:at"(R,T), "ex:from"(P,S), "ex:to"(P,E), S <= T, T < E.'


@shape(2_000)
def nearby(world: World, size: int) -> str:
    """Vehicles on a road that are too close to each other."""
    world.remeasure(size, "ex:at", range(100 * size))
    return 'maintain(A,"ex:out",B) :- "ex:at"(A,X), "ex:at"(B,Y), A != B, |X - Y| < 20.'


@shape(10_000)
def hub(world: World, size: int) -> str:
    """Loops of three links, in a network where every node is linked with one hub."""
    world.link((n, world.rng.randrange(1, size)) for n in range(1, size))
    world.link((n, 0) for n in range(1, size))
    world.flap(world.link((0, n) for n in range(1, size)))
    return 'maintain(A,"ex:out",1) :- "ex:link"(A,B), "ex:link"(B,C), "ex:link"(C,A).'


def main(name: str, size: str) -> None:
    world = World(random.Random(1))
    rules = SHAPES[name][0](world, int(size))
    parts = {"rules": rules, "triples": world.first, "changes": world.changes, "last": world.triples()}
    print(json.dumps(parts))


if __name__ == "__main__":
    if len(sys.argv) == 3:
        main(*sys.argv[1:])
    else:
        print("\n".join(f"{name} {size}" for name, (_, size) in SHAPES.items()))
