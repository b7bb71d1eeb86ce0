"""The .deb, unpacked outside the checkout."""

import re

from helm import BINARY, PROJECT, run


def test_the_package_runs_the_demo_and_has_what_its_unit_names(tmp_path):
    package = run(PROJECT / "packaging/deb/build", BINARY, tmp_path).strip()
    root = tmp_path / "root"
    run("dpkg-deb", "--extract", package, root)
    assert "libc6" in run("dpkg-deb", "--field", package, "Depends")
    assert "stopped after" in run(root / "usr/bin/pantagruel", "demo", "--for", "2s", cwd=tmp_path)

    unit = (root / "usr/lib/systemd/system/pantagruel.service").read_text()
    paths = re.findall(r"/usr/[\w./-]+", unit)
    assert paths and all((root / path[1:]).exists() for path in paths)
    completions = root / "usr/share/bash-completion/completions/pantagruel"
    script = 'source "$0"; COMP_WORDS=(pantagruel simu) COMP_CWORD=1; _pantagruel pantagruel simu pantagruel'
    assert run("bash", "-c", script + '; echo "${COMPREPLY[@]}"', completions) == "simulate\n"
