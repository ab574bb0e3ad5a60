"""No modules of the package import each other in a circle, even inside a function."""

import graphlib

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("alnsig", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "alnsig.kernels.compiler" in imports["alnsig.kernels.jit"]  # a late import is seen
    graphlib.TopologicalSorter(imports).prepare()  # its error names the circle
