"""Turn LLVM IR into machine code for this CPU, and load it."""

import hashlib
import os
import threading
from collections.abc import Callable
from functools import cache

import llvmlite
import llvmlite.binding as llvm

from apensweep._native.cache import read_code, write_code

ENTRY = "entry"
_lock = threading.RLock()
_engines: list[llvm.ExecutionEngine] = []  # code lives only as long as its engine


@cache
def cpu() -> tuple[str, str]:
    """The CPU's name and features. APENSWEEP_AVX512=0 gives what a CPU without AVX-512 runs."""
    name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features()
    if os.environ.get("APENSWEEP_AVX512") == "0" and features.get("avx512f"):
        return "haswell", "+avx2"
    return name, features.flatten()


def load(identity: str, make_ir: Callable[[], str]) -> int:
    """The address of the function ENTRY in the IR. `identity` must determine the IR."""
    key = repr((identity, cpu(), llvm.get_process_triple(), llvmlite.__version__))
    name = hashlib.sha256(key.encode()).hexdigest()[:32] + ".bin"
    with _lock:
        code = read_code(name)
        if code is None:
            code = _compile(make_ir())
            write_code(name, code)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        if not (address := int(engine.get_function_address(ENTRY))):
            raise LookupError("The compiled code has no entry point.")
        return address


def _target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = cpu()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _compile(ir: str) -> bytes:
    target = _target()
    module = llvm.parse_assembly(ir)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != ENTRY:
            item.linkage = "internal"
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    runtime = [
        function.name
        for function in module.functions
        if function.is_declaration and function.name.startswith(("NRT_", "numba_", "Py"))
    ]
    if runtime:
        raise TypeError(f"A compiled loop must not need Numba or Python, but it calls {runtime}.")
    return bytes(target.emit_object(module))
