"""The package as users get it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from functools import partial

import pytest

from tests.support.outside import ROOT, program
from tests.support.pages import run_page
from tests.support.rows import EX, saved, trig
from tests.support.servers import mediator_server


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(*arguments):
    run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation", "--no-index")


def installed(how, tmp_path):
    """The command that runs it, and the environment for that."""
    source = tmp_path / "source"
    for name in ("mediator", "wrappers"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if how == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", source)
        (package,) = source.glob("dist/*.whl")
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All"],
        ):
            run(program("git"), *command, cwd=source)
        package = f"git+{source.as_uri()}"
    pip("install", package, "--target", tmp_path / "site")
    shutil.rmtree(source)
    # Without `site`, the dependencies are found but the hook of the editable install does not run.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join((str(tmp_path / "site"), sysconfig.get_path("purelib")))
    }
    return [sys.executable, "-S", tmp_path / "site/bin/mediator"], environment


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return installed("wheel", tmp_path_factory.mktemp("wheel"))


def test_the_tutorial(wheel, tmp_path, monkeypatch):
    command, environment = wheel
    monkeypatch.chdir(tmp_path)

    def mediator(arguments):
        return subprocess.check_output(
            [*command, *arguments], env=environment, text=True, stderr=subprocess.STDOUT
        )

    run_page(ROOT / "docs/tutorial.md", mediator, partial(mediator_server, mediator=command, env=environment))


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_an_installed_mediator_joins_a_file_and_an_endpoint(how, wheel, tmp_path, endpoints):
    command, environment = wheel if how == "wheel" else installed(how, tmp_path)
    given = (
        "-s",
        saved(tmp_path / "a.nt", ":A rdfs:subClassOf :B ."),
        "-s",
        endpoints[0].hold(trig(":x a :A .")),
    )
    for text in (
        "SELECT x FROM {x} rdf:type {} rdfs:subClassOf {}",
        "SELECT ?x { ?x sesame:directType/rdfs:subClassOf [] }",
    ):
        assert (
            run(
                *command,
                "query",
                *given,
                text,
                cwd=tmp_path,
                env=environment,
            )
            == f"?x\n<{EX}x>\n"
        )
    for name in ("py.typed", "server/workbench/index.html", "server/workbench/vendor/LICENSES.txt"):
        assert (command[-1].parents[1] / "mediator" / name).exists()


def test_a_third_partys_wrapper_joins(tmp_path):
    package = shutil.copytree(ROOT / "demos/csv_wrapper", tmp_path / "package")
    assert sum(len(each.read_text().splitlines()) for each in package.iterdir() if each.is_file()) < 50
    pip("install", package, "--target", tmp_path / "site")
    (tmp_path / "towns.csv").write_text("id,name\nams,Amsterdam\nutr,Utrecht\n")
    saved(tmp_path / "people.nt", ":ada :livesIn :utr .")
    (tmp_path / "federation.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.towns = {{ type = "csv", file = "towns.csv", base = "{EX}" }}
        sources.people = {{ type = "memory", files = ["people.nt"] }}""")
    command = (
        sys.executable,
        "-m",
        "mediator",
        "query",
        "SELECT name FROM {ex:ada} ex:livesIn {} ex:name {name}",
    )
    assert (
        run(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
        == '?name\n"Utrecht"\n'
    )
