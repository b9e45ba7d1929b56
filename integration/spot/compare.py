"""Compare `ringwatch simulate` and `check` with Spot on generated formulas and traces.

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
CHECK_EVERY = 5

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


def answers_by_spot(formula: str) -> dict[str, bool]:
    """No finite trace violates a liveness property."""
    holds, fails = spot.formula(formula), spot.formula(f"!{formula}")
    return {
        "satisfiable": not spot.translate(holds, "low").is_empty(),
        "tautology": spot.translate(fails, "low").is_empty(),
        "can_be_violated": not spot.is_liveness(holds),
        "can_be_satisfied": not spot.is_liveness(fails),
    }


def run(command: list[str], trace: Trace) -> dict[str, object]:
    done = subprocess.run(
        command,
        input="".join(json.dumps(letter) + "\n" for letter in trace),
        capture_output=True,
        text=True,
        check=False,
        timeout=60,
    )
    if done.returncode not in (0, 1):
        sys.exit(f"{command}: {done.stderr.strip()}")
    result: dict[str, object] = json.loads(done.stdout)
    return result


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
    for case in range(options.cases):
        atoms = ATOMS[: rng.randint(2, len(ATOMS))]
        formula = random_formula(rng, atoms, rng.randint(1, 14))
        trace = random_trace(rng, atoms)
        verdict, epoch = by_spot(formula, atoms, trace)
        verdicts[verdict] += 1
        want: dict[str, object] = {"verdict": verdict, "epoch": epoch}
        flags = ["--json", "--formula", formula]
        ring = random_ring(rng, atoms)
        got = run([options.binary, "simulate", *flags, *ring, "-"], trace)
        if case % CHECK_EVERY == 0:
            want |= answers_by_spot(formula)
            got |= run([options.binary, "check", *flags], [])
        if any(got[field] != value for field, value in want.items()):
            differences += 1
            print(f"{formula} on {trace}: ringwatch {got}, Spot {want}")
    print(f"Spot {spot.version()}: {dict(verdicts)}")
    print(f"{options.cases - differences} of {options.cases} cases agree")
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
