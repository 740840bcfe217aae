"""The options that ask for regions."""

import argparse

_KINDS = "likelihood", "profile", "wald", "credible", "bounded", "smr"


def add_region_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the region")
    group.add_argument("--kind", choices=_KINDS, default="likelihood", help="default: likelihood")
    group.add_argument("--level", default="0.95", help="the confidence level (default: 0.95)")
    group.add_argument(
        "--precision",
        type=float,
        metavar="SHARE",
        help="the widest boundary box, as a share of the region's extent (default: 0.004 for two parameters)",
    )
    group.add_argument(
        "--errors",
        choices=("independent", "joint", "matched"),
        help="the error set (default: independent for bounded, matched for smr)",
    )
    group.add_argument("--size", metavar="SIGMAS", help="the error set's radius, instead of a level")
    group.add_argument("--outliers", type=int, default=0, metavar="Q", help="bounded: let any Q rows fail")
    group.add_argument("--paving", metavar="FILE.npz", help="write the inner and the boundary boxes")


def add_profile_option(command: argparse.ArgumentParser) -> None:
    meaning = "add each parameter's proved profile-likelihood interval (default level: 0.95)"
    command.add_argument("--profile", nargs="?", const="0.95", metavar="LEVEL", help=meaning)
