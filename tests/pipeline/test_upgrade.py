"""A copy of the package has its source changed, as by an upgrade. No old result survives that."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import regen_model
from tests.feeds import Trip, feed_files, write_zip

EVALUATE = """
import json, regen_model as regen
print(json.dumps(regen.evaluate("feed.zip", regen.load_settings(delay_samples=1), store="store")))
"""
KERNEL = "from regen_model.runtime.kernels import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
CALL = "from regen_model.outer import outer; print([outer(), len(outer.stats.cache_hits)])"


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(
        Path(regen_model.__file__).parent, tmp_path / "regen_model", ignore=ignored
    )


def run_python(package, code, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", code]
    return json.loads(
        subprocess.check_output(command, cwd=package.parent, env=inherited | variables)
    )


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_a_change_to_the_physics_recomputes_the_energy_and_spares_the_ingest(package):
    write_zip(package.parent / "feed.zip", feed_files([Trip("a", "AB")]))
    before = run_python(package, EVALUATE, NUMBA_DISABLE_JIT="1")
    edit(package / "train" / "motion.py", "return constant +", "return 5_000 + constant +")
    after = run_python(package, EVALUATE, NUMBA_DISABLE_JIT="1")
    assert {"ingest", "network"} <= set(after["reused_stages"])
    assert not {"runs", "energy"} & set(after["reused_stages"])
    old_kwh, new_kwh = (each["candidates"]["published"]["traction_kwh"] for each in (before, after))
    # At most the extra 5,000 N over the whole 1,000 m, at an efficiency of 0.85.
    assert 0.3 < (new_kwh - old_kwh) / (5_000 * 1_000 / 3.6e6 / 0.85) <= 1


def add_kernels(package):
    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (package / "outer.py").write_text(
        KERNEL.format("from regen_model.inner import inner", "outer", "inner()")
    )


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(package):
    add_kernels(package)
    assert [run_python(package, CALL), run_python(package, CALL)] == [[1, 0], [1, 1]]
    edit(package / "inner.py", "return 1", "return 2")
    assert run_python(package, CALL) == [2, 0]


def test_kernels_work_with_nowhere_to_keep_them(package):
    add_kernels(package)
    blocked = package / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run_python(package, CALL, **nowhere) == [1, 0]


def test_a_changed_query_changes_the_verifiers_hash(package):
    code = "from regen_model.runtime.code_digest import modules_digest as digest\n"
    code += "print(int(digest(['regen_model.verify.check']), 16))"
    before = run_python(package, code)
    with (package / "optimisers" / "candidate_choice.py").open("a") as unrelated:
        unrelated.write("CHANGED = True\n")
    assert run_python(package, code) == before
    edit(package / "verify" / "sql" / "headway.sql", "min_headway_s", "0")
    assert run_python(package, code) != before


STAGES = """
import json
from regen_model.pipeline.stages import ingest, rules
from regen_model.runtime.code_digest import function_digest
stages = {"ingest": ingest._ingest, "records": ingest._records, "runs": rules._runs}
print(json.dumps({name: function_digest(each.__wrapped__) for name, each in stages.items()}))
"""


def install(package, library, version, requires=()):
    """Put a library's metadata beside the package, where it comes before any that is installed."""
    folder = package.parent / f"{library}.dist-info"
    folder.mkdir(exist_ok=True)
    lines = [f"Name: {library}", f"Version: {version}", *(f"Requires-Dist: {r}" for r in requires)]
    (folder / "METADATA").write_text("\n".join(lines))
    return folder


@pytest.mark.slow
def test_an_upgraded_library_outdates_just_the_stages_that_import_it(package):
    before = run_python(package, STAGES)
    install(package, "pyarrow", "999")
    after = run_python(package, STAGES)
    assert [name for name in before if before[name] != after[name]] == ["records"]


def test_a_new_library_and_what_it_requires_are_found_from_the_import_alone(package):
    (package / "reader.py").write_text("def read():\n    import sheets.fast as fast\n")
    (package.parent / "sheets.py").touch()
    wrapper = install(package, "python_sheets", "1", ["engine>=1", "plots; extra == 'all'"])
    (wrapper / "top_level.txt").write_text("sheets")
    code = "from regen_model.runtime.code_digest import modules_digest as digest\n"
    code += "print(int(digest(['regen_model.reader']), 16))"
    digests = []
    for library, version in [
        ("engine", "1"),
        ("plots", "1"),
        ("engine", "2"),
        ("python_sheets", "2"),
    ]:
        install(package, library, version, ["engine>=1"] if library == "python_sheets" else [])
        digests.append(run_python(package, code))
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3
