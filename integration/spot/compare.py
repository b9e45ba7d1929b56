"""Compare `ringwatch simulate` with Spot on generated formulas and traces.

pip install -r integration/spot/requirements.txt
python integration/spot/compare.py --binary "$(which ringwatch)"
"""

import argparse
import json
import random
import subprocess
import sys
from collections import Counter

import spot  # type: ignore[import-untyped,import-not-found,unused-ignore]

ATOMS = ["a", "b", "c", "d"]
UNARY = ["!", "X", "F", "G"]
BINARY = ["&", "|", "->", "<->", "U", "W", "R"]

Trace = list[list[str]]
Outcome = tuple[str, int | None]


def random_formula(rng: random.Random, atoms: list[str], operators: int) -> str:
    """Fully parenthesised, so that both tools read it alike."""
    if operators == 0:
        return rng.choice(["true", "false"] if rng.random() < 0.02 else atoms)
    if rng.random() < 0.45:
        return f"({rng.choice(UNARY)} {random_formula(rng, atoms, operators - 1)})"
    share = rng.randrange(operators)
    left = random_formula(rng, atoms, share)
    right = random_formula(rng, atoms, operators - 1 - share)
    return f"({left} {rng.choice(BINARY)} {right})"


def random_trace(rng: random.Random, atoms: list[str]) -> Trace:
    chances = {atom: rng.choice([0.1, 0.5, 0.9]) for atom in atoms}
    length = rng.randint(1, 16)
    return [[a for a in atoms if rng.random() < chances[a]] for _ in range(length)]


def shortest_bad_prefix(formula: str, atoms: list[str], trace: Trace) -> int | None:
    """The fewest epochs that no continuation makes a model of, by Spot's automata."""
    automaton = spot.translate(formula, "low")
    for length in range(len(trace) + 1):
        prefix = "true"
        for letter in reversed(trace[:length]):
            literals = [atom if atom in letter else f"!{atom}" for atom in atoms]
            prefix = " & ".join([*literals, f"X({prefix})"])
        if not automaton.intersects(spot.translate(prefix, "low", "any")):
            return length
    return None


def by_spot(formula: str, atoms: list[str], trace: Trace) -> Outcome:
    for verdict, refuted in (("violated", formula), ("satisfied", f"!{formula}")):
        length = shortest_bad_prefix(refuted, atoms, trace)
        if length is not None:
            return verdict, length - 1 if length else None
    return "inconclusive", None


def by_ringwatch(binary: str, formula: str, flags: list[str], trace: Trace) -> Outcome:
    done = subprocess.run(
        [binary, "simulate", "--json", "--formula", formula, *flags, "-"],
        input="".join(json.dumps(letter) + "\n" for letter in trace),
        capture_output=True,
        text=True,
        check=False,
        timeout=60,
    )
    if done.returncode not in (0, 1):
        return done.stderr.strip(), None
    result = json.loads(done.stdout)
    return result["verdict"], result["epoch"]


def random_ring(rng: random.Random, atoms: list[str]) -> list[str]:
    owned: dict[str, list[str]] = {}
    for atom in atoms:
        owned.setdefault(rng.choice("ABCD"), []).append(atom)
    flags = [f"--process={name}={','.join(own)}" for name, own in owned.items()]
    return [*flags, "--order=" + rng.choice(["branches", "propositions"])]


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare ringwatch with Spot.")
    parser.add_argument("--binary", default="ringwatch")
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    verdicts: Counter[str] = Counter()
    differences = 0
    for _ in range(options.cases):
        atoms = ATOMS[: rng.randint(2, len(ATOMS))]
        formula = random_formula(rng, atoms, rng.randint(1, 14))
        trace = random_trace(rng, atoms)
        want = by_spot(formula, atoms, trace)
        got = by_ringwatch(options.binary, formula, random_ring(rng, atoms), trace)
        verdicts[want[0]] += 1
        if got != want:
            differences += 1
            print(f"{formula} on {trace}: ringwatch {got}, Spot {want}")
    print(f"Spot {spot.version()}: {dict(verdicts)}")
    print(f"{options.cases - differences} of {options.cases} cases agree")
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
