"""The options on reading and writing files, and the commands that only do that."""

import argparse
from typing import Any


def add_table_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the table of data")
    meaning = 'use only the rows where it holds, such as "t < 5"; may be repeated'
    group.add_argument("--select", action="append", metavar="CONDITION", help=meaning)
    group.add_argument("--missing", metavar="omit", help="leave out rows that lack a value (default: refuse them)")
    group.add_argument("--columns", metavar="NAME,NAME", help="names for a table that has none")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the one that has the columns)")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help=". or , where the file leaves it in doubt")


def add_output_options(command: argparse.ArgumentParser, *, of_a_fit: bool) -> None:
    group = command.add_argument_group("files to write")
    group.add_argument("--output", metavar="FILE.json", help="save the result, with its problem and its data")
    group.add_argument("--report", metavar="FILE.html", help="one page with the problem, the result and its pictures")
    if of_a_fit:
        group.add_argument("--table", metavar="FILE", help="the data, fitted values and residuals: .csv or .xlsx")
    group.add_argument("--plot", metavar="FILE", help="a picture of the result: .png, .pdf or .svg")
    group.add_argument(
        "--picture",
        choices=("fit", "residuals", "map", "region", "band", "states"),
        help="which one --plot draws (default: the first that the result has)",
    )


def add_file_commands(commands: Any) -> None:
    purpose = "print, plot or report a saved result"
    show = commands.add_parser("show", help=purpose, description=purpose, allow_abbrev=False)
    show.add_argument("file", help="what --output wrote")
    show.add_argument("--json", action="store_true", help="print one JSON document instead of text")
    add_output_options(show, of_a_fit=True)

    purpose = "list, copy or run the examples"
    usage = f"{purpose}. Every command also takes example:NAME in place of a problem file"
    examples = commands.add_parser("examples", help=purpose, description=usage, allow_abbrev=False)
    actions = examples.add_subparsers(dest="action", metavar="ACTION")
    actions.add_parser("list", help="their names and titles (the default)")
    copy = actions.add_parser("copy", help="copy problem files and their data", allow_abbrev=False)
    copy.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    copy.add_argument("--to", default=".", metavar="FOLDER", help="default: the current folder")
    run = actions.add_parser("run", help="prove an example's fit or minimum", allow_abbrev=False)
    run.add_argument("name", metavar="NAME")
    run.add_argument("options", nargs=argparse.REMAINDER, help="those of 'intervalest fit'").required = False
