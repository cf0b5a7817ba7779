"""The flags of `mcsim fit`."""

import argparse


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA")
