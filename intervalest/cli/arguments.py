"""The commands, their options and their exit statuses."""

import argparse

from intervalest.cli.file_options import add_file_commands, add_output_options, add_table_options
from intervalest.cli.region_options import add_profile_option, add_region_options
from intervalest.version import __version__

FINISHED, FAILED, BAD_INPUT, STOPPED, INTERRUPTED = 0, 1, 2, 3, 130

_EPILOG = """\
examples:
  intervalest examples run wilson-gamma-ls
  intervalest fit problem.toml
  intervalest fit data.csv --model "c = a*(1 - exp(-b*t))"
  intervalest fit data.csv --model "c = a*(1 - exp(-b*t))" --param a=0:100 --param b=0:inf

exit status: 0 finished, 2 bad input, 3 stopped at a limit, 130 interrupted.
With 3 and 130 the result is still printed, and still valid."""

FUNCTIONS = (
    "Expressions have + - * / ^, pi, and the functions: exp expm1 exprel log (natural) log1p log10 log2 sqrt abs min "
    "max floor remainder where sin cos tan asin acos atan atan2 sinh cosh tanh sinc erf erfc erfcx gamma lgamma "
    "lambertw j0 j1 i0 i1 k0 k1 wofz_real wofz_imag gaussian lorentzian voigt"
)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="intervalest",
        description="Verified parameter estimation: every interval printed is proved to hold the true value.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"intervalest {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, with_data: bool) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, epilog=FUNCTIONS, allow_abbrev=False)
        kinds = "a problem file (.toml)" + ", or a table of data with --model; - is standard input" * with_data
        sub.add_argument("file", nargs=None if name in ("fit", "region") else "?", help=kinds)
        _add_problem_options(sub, with_data)
        if with_data:
            add_table_options(sub)
        _add_run_options(sub)
        add_output_options(sub, of_a_fit=name == "fit")
        return sub

    fit = command("fit", "prove the globally best fit of a model to data", with_data=True)
    minimize = command("minimize", "prove the global minimum of a function", with_data=False)
    for sub in fit, minimize:
        sub.add_argument("--tolerance", type=float, default=1e-6, help="the relative gap to close (default: 1e-6)")
        sub.add_argument("--absolute-tolerance", type=float, metavar="GAP", help="a gap that is closed enough too")
        sub.add_argument("--method", default="interval", help="interval (default), alphabb, or swarm (no proof)")
        sub.add_argument("--seed", type=int, default=0, metavar="N", help="of the swarm's random numbers (default: 0)")
    fit.add_argument("--reconciled", metavar="FILE.csv", help="eiv: write the reconciled values and their residuals")
    add_profile_option(fit)
    roots = command("roots", "enclose every root of a square system of equations", with_data=False)
    stationary = command("stationary", "enclose every stationary point of a function or a fit", with_data=True)
    stationary.add_argument("--below", metavar="VALUE", help="only those whose objective is at most this")
    roots.add_argument("--equation", action="append", metavar='"LEFT = RIGHT"', help="without a file; may be repeated")
    for sub in minimize, stationary:
        sub.add_argument("--function", metavar="EXPRESSION", help="of the parameters, without a file")
    for sub in fit, minimize, roots, stationary:
        sub.add_argument("--digits", type=int, metavar="N", help="refine each point that is proved unique to N digits")
        sub.add_argument("--checkpoint", metavar="FILE", help="save the search here now and then, and resume from it")
    add_region_options(command("region", "enclose the parameters that the data allow", with_data=True))
    add_file_commands(commands)
    return top


def _add_problem_options(command: argparse.ArgumentParser, with_data: bool) -> None:
    group = command.add_argument_group("the problem (these add to a problem file, or override it)")

    def repeated(flag: str, metavar: str, meaning: str) -> None:
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{meaning}; may be repeated")

    repeated("--param", "NAME=LOW:HIGH", "a parameter and its bounds, which may be inf or left out")
    repeated("--constant", "NAME=VALUE", "a named number")
    repeated("--define", "NAME=EXPRESSION", "a named expression")
    repeated("--subject-to", "CONSTRAINT", 'a constraint on the parameters, such as "a <= b"')
    if with_data:
        repeated("--model", '"Y = EXPRESSION"', "the model of a response column")
        repeated("--equation", '"LEFT = RIGHT"', "eiv: an equation of an implicit model")
        repeated("--sigma", "[COLUMN=]VALUE", "a column's standard deviation: a number, or the name of a column")
        repeated("--rate", '"STATE = EXPRESSION"', "a differential equation: the state's derivative by the time")
        repeated("--initial", "STATE=VALUE", "a state's value at the start")
        group.add_argument("--time", metavar="COLUMN", help="of the differential equations (default: t or time)")
        group.add_argument("--start", metavar="TIME", help="of the initial values (default: 0)")
        group.add_argument("--group", metavar="COLUMN", help="the column that names each row's group")
        repeated("--each", "NAME", "a parameter that has a value for each group")
        repeated("--derive", '"NAME = EXPRESSION"', "a function of the parameters, to report with them")
        objectives = "ls (default), lav, minimax, poisson, huber, soft_l1, cauchy, eiv or eiv-lav"
        group.add_argument("--objective", metavar="NAME", help=objectives)
        group.add_argument("--scale", metavar="SIZE", help="huber, soft_l1, cauchy: where outliers begin (default: 1)")
        group.add_argument("--relative", action="store_true", default=None, help="divide residuals by measured values")
        group.add_argument("--reach", metavar="SIGMAS", help="eiv: how far a true value may lie off (default: 3)")


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON document instead of text")
    command.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="default: 60, or 10 with open bounds; inf for none"
    )
    command.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    command.add_argument("--scheduler", metavar="ADDRESS", help="share the search among the workers of a Dask cluster")
