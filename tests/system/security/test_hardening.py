"""The hardening of the build, as the binary shows it."""

import re
import subprocess

from harness.pressure import SANITIZED
from harness.processes import BUILD, environment


def readelf(option):
    return subprocess.run(["readelf", "--wide", option, BUILD / "ringway"], text=True, check=True,
                          capture_output=True, env=environment(LC_ALL="C")).stdout


def test_it_is_position_independent():
    assert re.search(r"\(FLAGS_1\).* PIE\b", readelf("--dynamic"))


def test_its_relocations_are_all_done_at_the_start_and_then_read_only():
    assert "GNU_RELRO" in readelf("--segments")
    assert re.search(r"\(FLAGS\).* BIND_NOW\b", readelf("--dynamic"))


def test_its_stack_is_guarded_and_cannot_be_executed():
    assert "__stack_chk_fail" in readelf("--dyn-syms")
    assert re.search(r"GNU_STACK( +0x\w+){5} RW ", readelf("--segments"))


def test_calls_to_libc_are_fortified_unless_a_sanitizer_checks_them():
    assert ("__snprintf_chk" in readelf("--dyn-syms")) != SANITIZED
