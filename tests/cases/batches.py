"""Small scenario files, and batches of them in a process of their own."""

import csv
import json
import subprocess
import sys

from tests.cases.portfolios import timeless

SCENARIO = """
measures = ["mean(x)", "stop_loss(x, VaR(x, 0.9))"]
model = {{ type = "portfolio", risks.x = {risk} }}
run = {{ paths = {paths}{seed} }}
"""
DATA = '{ type = "empirical", file = "claims.csv", column = "loss" }'


def write(path, risk='{ type = "exponential", mean = 1 }', paths=20_000, seed=1, more=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    seeded = "" if seed is None else f", seed = {seed}"
    path.write_text(SCENARIO.format(risk=risk, paths=paths, seed=seeded) + more)


def statuses(done):
    return {entry.name: entry.status for entry in done.entries}


def contents(folder):
    return {path.name: timeless(json.loads(path.read_text())) for path in folder.glob("*.json")}


def summarised(folder):
    """Each scenario's status in summary.csv, and the exact value of its first measure."""
    found = {}
    with (folder / "summary.csv").open() as file:
        for row in csv.DictReader(file):
            exact = round(float(row["exact"]), 6) if row["exact"] else None
            found.setdefault(row["scenario"], (row["status"], exact))
    return found


def start(tmp_path, out, *flags):
    command = [sys.executable, "-m", "mcsim", "batch", "in", "--out", out, "--workers", "2"]
    return subprocess.Popen(
        [*command, *flags], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
