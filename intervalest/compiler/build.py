"""The program that compiles routines: `python -m intervalest.compiler.build JOBS`.

JOBS is a JSON file that gives each routine's symbol the path of its object file. Several copies may run on the same
list. Each takes a routine by creating a file of its name beside JOBS.
"""

import importlib
import json
import sys
from pathlib import Path

import llvmlite.binding as llvm
import numba

from intervalest.compiler.cache import file_name, store
from intervalest.compiler.numba_calls import OPTIONS, STAND_IN, stand_in, teach_calls
from intervalest.compiler.numba_types import numba_type
from intervalest.compiler.routines import ROUTINES, Routine
from intervalest.compiler.target import target_machine
from intervalest.errors import KernelError


def machine_code(routine: Routine) -> bytes:
    """An object file that defines the routine's symbol and nothing else."""
    signature = numba.void(*map(numba_type, routine.kinds))
    (result,) = numba.njit(signature, **OPTIONS)(routine.function).overloads.values()
    module = llvm.parse_assembly(result.library.get_llvm_str())
    foreseen = set(map(stand_in, routine.reach()))
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == result.fndesc.mangled_name:
            symbol.name = routine.symbol
        elif symbol.is_declaration:
            if symbol.name.startswith(STAND_IN) and symbol.name not in foreseen:  # linking it would end the process
                raise KernelError(f"{routine.symbol} calls {symbol.name} in a way that `Routine.reach` does not see")
            symbol.name = symbol.name.removeprefix(STAND_IN)
        else:
            symbol.linkage = "internal"
    machine = target_machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False  # lanes are vectors already
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def main(jobs: Path) -> None:
    targets: dict[str, str] = json.loads(jobs.read_bytes())
    for symbol in targets:
        importlib.import_module(symbol.rpartition(".")[0])
    teach_calls()
    for symbol, path in targets.items():
        try:
            jobs.with_name(symbol).touch(exist_ok=False)
        except FileExistsError:
            continue
        if Path(path).name != file_name(symbol):  # the code would be kept under the key of other sources
            sys.exit("intervalest's files have changed since the program began. Start it again")
        store(Path(path), machine_code(ROUTINES[symbol]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
