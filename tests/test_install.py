"""The package as users get it: from a wheel or a git URL, away from its sources."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT, run

# Root ignores permission bits, so as root the command runs without the capability to.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def check(*command, **keywords):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, **keywords
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_command_runs_from_a_read_only_install(origin, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("cascadectl", "cases"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        check(sys.executable, "-m", "build", source, "--outdir", tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            check("git", "-C", source, *identity, *words)
        requirement = f"git+{source.as_uri()}"
    check(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, requirement)
    shutil.rmtree(source)
    check("chmod", "-R", "a-w", site)

    env = os.environ | {"PYTHONPATH": str(site)}
    if is_first_run := origin == "wheel":  # once is enough, since compiling is slow
        env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
        env.pop("NUMBA_CACHE_DIR", None)
    probe = "import cascadectl, os; print(os.access(cascadectl.__path__[0], os.W_OK), cascadectl)"
    found = check(*UNPRIVILEGED, sys.executable, "-c", probe, env=env, cwd=tmp_path).stdout
    assert found.startswith("False") and str(site) in found
    command = [*UNPRIVILEGED, site / "bin" / "cascadectl", "solve", "case118", "--T", 5, "--N", 120]
    first, second = (check(*command, env=env, cwd=tmp_path) for _ in range(2))
    assert "**82.51%**" in first.stdout and second.stdout == first.stdout
    assert ("Compiling" in first.stderr or not is_first_run) and not second.stderr


@pytest.mark.parametrize(
    ("file", "package", "extra"),
    [("a.raw", "powerio", "psse"), ("a.uct", "pypowsybl", "powsybl"), ("a.nc", "pypsa", "pypsa")],
)
def test_a_missing_reader_names_the_extra_that_brings_it(
    file, package, extra, tmp_path, monkeypatch
):
    for module in [name for name in sys.modules if f"._io.formats.{extra}" in name]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / file).touch()
    assert f'pip install ".[{extra}]"' in run("flow", tmp_path / file, code=2).stderr
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"][extra][0].startswith(package)
