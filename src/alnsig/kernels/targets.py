"""The processor that kernels are compiled for, and the width of its vectors."""

import functools
import os
from typing import NamedTuple

from alnsig._errors import AlnsigError

# Each form of the vector code, best first: its bytes per vector, and the features that it needs.
_FORMS = {
    "avx512": (64, ("avx512bw", "avx512vbmi")),
    "avx2": (32, ("avx2",)),
    "sse": (16, ("ssse3", "sse4.1")),
    "neon": (16, ("neon",)),
    "portable": (16, ()),
}
_TOO_NEW = {
    "avx2": ("avx512", "avx10", "evex"),
    "sse": ("avx", "evex", "fma", "f16c", "vaes", "vp"),
}


class Target(NamedTuple):
    form: str
    triple: str
    cpu: str
    features: str
    shuffles: bool = True  # whether to look up scores by the processor's own byte shuffles

    @property
    def vector_bytes(self) -> int:
        return _FORMS[self.form][0]


def current_target() -> Target:
    """This machine's best form, or the narrower one that ALNSIG_VECTORS names."""
    return _target(os.environ.get("ALNSIG_VECTORS", ""))


@functools.cache
def usable_forms() -> list[str]:
    triple, _, features = _host()
    if triple.startswith(("aarch64", "arm64")):  # every such processor has NEON, listed or not
        return ["neon", "portable"]
    return [form for form, (_, needs) in _FORMS.items() if all(map(features.get, needs))]


@functools.cache
def _host() -> tuple[str, str, dict[str, bool]]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = dict(llvm.get_host_cpu_features())
    except RuntimeError:  # some systems do not tell
        features = {}
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@functools.cache
def _target(wanted: str) -> Target:
    forms, (triple, cpu, features) = usable_forms(), _host()
    if wanted and wanted not in forms:
        raise AlnsigError(f"ALNSIG_VECTORS is {wanted!r}; this processor has {', '.join(forms)}")
    form = wanted or forms[0]
    hidden = _TOO_NEW.get(form, ()) if form != forms[0] else ()
    flags = (
        "-+"[present and not name.startswith(hidden)] + name
        for name, present in sorted(features.items())
    )
    return Target(form, triple, cpu, ",".join(flags))
