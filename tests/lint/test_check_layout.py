"""mk/check-layout, on small trees with one fault each."""
import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).resolve().parents[2] / "mk/check-layout"
SOUND = {
    "common/a.h": "#include <stdio.h>\ntypedef struct a a_t;\ntypedef void work_t(int);",
    "common/b.h": '#include "common/a.h"\n#if X\ntypedef int b_t;\n#else\ntypedef long b_t;\n#endif',
    "solver/shared.h": '#include "common/b.h"',
    "solver/master/m.h": '#include "solver/shared.h"',
    "solver/worker/w.h": '#include "solver/shared.h"',
    "master/m.h": '#include "solver/master/m.h"\n#include "generated.inc"',
    "worker/w.h": '#include "solver/worker/w.h"',
    "tests/one.h": '#include "master/m.h"\n#include "worker/w.h"\ntypedef int fixture_t;',
    "tests/two.h": "typedef int fixture_t;",
}


def check(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    done = subprocess.run([sys.executable, CHECK, "common", "solver", "master", "worker"], cwd=folder,
                          capture_output=True, text=True)
    return done.returncode, done.stderr


def test_a_sound_tree_passes(tmp_path):
    assert check(tmp_path, SOUND) == (0, "")


@pytest.mark.parametrize("name, text, message", [
    ("common/x.c", '\n#include "master/m.h"', "common/x.c:2: includes master/m.h, but common/ may include only"),
    ("common/x.c", "#include <master/m.h>", "common/ may include only"),
    ("common/x.c", '#include "../master/m.h"', "common/ may include only"),
    ("worker/x.c", '#include "tests/two.h"', "worker/ may include only"),
    ("worker/x.c", '#include "master/m.h"', "never include from each other"),
    ("solver/master/x.c", '#include "solver/worker/w.h"', "never include from each other"),
    ("solver/worker/x.c", '#include "solver/master/m.h"', "never include from each other"),
    ("solver/x.c", '#include "solver/master/m.h"', "a cycle of folders"),
    ("common/a.h", '#include "b.h"', "a cycle of headers"),
    ("worker/x.c", "typedef struct {\n    int x;\n} a_t;", "a_t is defined more than once: common/a.h:2, worker/x.c:3"),
    ("tests/x.c", "typedef int (*work_t)(void);", "work_t is defined more than once"),
])
def test_a_fault_is_named(tmp_path, name, text, message):
    status, errors = check(tmp_path, SOUND | {name: text})
    assert status == 1 and message in errors
