"""--help, the manual and the bash completion must each agree with what the program accepts."""

import functools
import re
import shlex
import subprocess

import pytest

from harness.processes import ROOT, environment, ringway


@functools.cache
def help_of(command):
    result = ringway(*command.split(), "--help")
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def commands():
    """Returns the names of the subcommands, and "" for the proxy itself."""
    usage = help_of("").partition("\n\n")[0]
    return ["", *re.findall(r"^  ringway ([a-z]+)", usage, re.MULTILINE)]


def flags_of(command):
    return set(re.findall(r"^  (?:-\w,|   ) (--[a-z-]+)", help_of(command), re.MULTILINE))


def complete(*words, directory=ROOT):
    script = ('source "$0"; COMP_WORDS=(ringway "$@"); COMP_CWORD=$#; '
              'read -r _ _ function _ < <(complete -p ringway); "$function"; '
              'for word in "${COMPREPLY[@]}"; do echo "$word"; done')
    result = subprocess.run(["bash", "-c", script, ROOT / "completion/ringway.bash", *words],
                            capture_output=True, text=True, cwd=directory, env=environment())
    assert (result.returncode, result.stderr) == (0, "")
    return set(result.stdout.splitlines())


def test_each_command_has_examples_that_it_accepts():
    assert {"status", "reload", "top", "check"} < set(commands())
    for command in commands():
        examples = re.findall(r"^  ringway (.*?)(?: [<>] .*)?$",
                              help_of(command).partition("Examples:")[2], re.MULTILINE)
        assert examples, command
        for example in examples:
            # With --help last, all flags are parsed and nothing is run.
            assert ringway(*shlex.split(example), "--help").stdout == help_of(command), example
    assert ringway("help", "top").stdout == help_of("top")


def test_the_manual_has_every_command_and_flag():
    manual = (ROOT / "docs/running.md").read_text()
    for command in commands():
        assert f"`ringway {command}" in manual
        assert flags_of(command) <= set(re.findall(r"--[a-z-]+", manual))


def test_completion_offers_exactly_the_commands_and_their_flags():
    assert complete("") == complete("help", "") == set(commands()) - {""}
    for command in commands():
        assert complete(*command.split(), "--") == flags_of(command), command


@pytest.mark.parametrize("words, offered", [
    (["re"], {"reload"}),
    (["check", "-c", "my"], {"my file.ini"}),
    (["check", "--config", "=", "my"], {"my file.ini"}),
    (["plan", ""], {"my file.ini"}),
    (["locate", "-c", "my file.ini", "--pool", ""], {"default", "sessions"}),
    (["locate", "-c", "none.ini", "--pool", ""], set()),
    (["top", "--count", ""], set()),
])
def test_completion_offers_files_and_pools_where_they_belong(tmp_path, words, offered):
    (tmp_path / "my file.ini").write_text("[pool]\n[pool sessions]\n[pool $(exit)]\n")
    assert complete(*words, directory=tmp_path) == offered
