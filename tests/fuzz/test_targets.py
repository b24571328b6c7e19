"""The fuzz targets without atheris: their seeds, and seeded mutations of those."""

import random

import pytest

from fuzz.target import all_targets

TARGETS = all_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_a_parser_takes_its_seeds_and_survives_their_mutations(name):
    target, chance = TARGETS[name], random.Random(name)
    for seed in target.seeds:
        target.run(seed)
    for _ in range(40):
        data = bytearray(chance.choice(target.seeds))
        start = chance.randrange(len(data))
        data[start : start + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        target(bytes(data))
