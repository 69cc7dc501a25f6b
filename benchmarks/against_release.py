"""Today's speed over that of another checkout, in turns. Usage: against_release.py PYTHON_OF_THAT_CHECKOUT"""

import subprocess
import sys
import tempfile

from timing import CODES, least, table

_WORKER = """
import sys, fadeq
fadeq.init("link.toml")
for line in sys.stdin:
    n, k, margin, rate = map(int, line.split())
    changes = {"code.n": n, "code.k": k, "code.margin": margin, "arrivals.packets_per_second": rate}
    result = fadeq.simulate(fadeq.load_scenario("link.toml", changes), slots=6e8 // n, seed=1, threads=1)
    print(result.seconds / result.codewords, flush=True)
"""


class Worker:
    def __init__(self, python: str) -> None:
        self.folder = tempfile.TemporaryDirectory()
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [python, "-c", _WORKER], stdin=pipe, stdout=pipe, text=True, cwd=self.folder.name
        )

    def cost(self, code: tuple[int, ...]) -> float:
        print(*code, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def row(code: tuple[int, ...], workers: list[Worker]) -> list[str]:
    theirs, ours = least([lambda worker=worker: worker.cost(code) for worker in workers], rounds=25)
    return [f"({code[0]}, {code[1]})", f"{1e9 * theirs:.1f}", f"{1e9 * ours:.1f}", f"{theirs / ours:.3f}"]


if __name__ == "__main__":
    both = [Worker(sys.argv[1]), Worker(sys.executable)]
    table(("code", "ns per codeword there", "here", "speed here"), (row(code, both) for code in CODES[:3]))
