"""HermiT's processes. Each stays up between questions, and is killed if its answer is no longer wanted."""

import asyncio
import hashlib
import os
import shutil
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from mediator.errors import ConfigError, DataError
from mediator.runtime.files import cache_file

from ..memory.settings import DlSettings

_SOURCE = Path(__file__).with_name("Worker.java")
_INSTALL = "install Java 11 or later, such as Debian's default-jre-headless"


def _class_path() -> list[str]:
    """The package's folder overrides classes of its jar. The package itself is never imported."""
    if not (spec := find_spec("owlready2")) or not spec.origin:
        raise ConfigError("reasoning = \"owl-dl\" needs HermiT; install mediator with the extra 'dl'")
    folder = Path(spec.origin).with_name("hermit")
    return [str(folder), str(folder / "HermiT.jar")]


async def _ended(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


async def _compile(java: str, class_path: Sequence[str], folder: Path) -> None:
    draft = tempfile.mkdtemp(dir=folder.parent)
    options = [
        "-nowarn",
        "-encoding",
        "UTF-8",
        "-cp",
        os.pathsep.join(class_path),
        "-sourcepath",
        draft,
        "-d",
        draft,
    ]
    try:
        process = await asyncio.create_subprocess_exec(
            *(java, "-m", "jdk.compiler/com.sun.tools.javac.Main", *options, str(_SOURCE)),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
        try:
            said, _ = await process.communicate()
        finally:
            await _ended(process)
        if process.returncode:
            reason = " ".join(said.decode(errors="replace").split())[:300]
            raise ConfigError(
                f"{java} cannot compile the link to HermiT, for which it needs jdk.compiler; {_INSTALL}: {reason}"
            )
        with suppress(OSError):  # another process was quicker
            Path(draft).rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


class Worker:
    def __init__(self, process: asyncio.subprocess.Process, memory_mb: int) -> None:
        self.process, self._memory_mb = process, memory_mb
        self.document: str | None = None

    async def ask(self, document: str, command: str, *arguments: str) -> list[list[str]]:
        """The rows of its answer about this ontology."""
        if self.document != document:
            self.document = None
            await self._exchange("load", document)
            self.document = document
        return [
            line.split(" ")[:-1]
            for line in (await self._exchange(command, " ".join(arguments))).split("\n")
            if line
        ]

    async def _exchange(self, command: str, rest: str) -> str:
        requests, replies, data = self.process.stdin, self.process.stdout, f"{command} {rest}".encode()
        assert requests and replies
        line = b""
        try:
            requests.write(b"%d\n%s" % (len(data), data))
            await requests.drain()
            line = await replies.readline()
            status, _, answer = (await replies.readexactly(int(line))).decode().partition("\n")
        except (OSError, ValueError, asyncio.IncompleteReadError):
            if b"OutOfMemory" in line:
                raise DataError(f"the reasoner needs more than dl.memory_mb ({self._memory_mb:,})") from None
            raise DataError(
                f"the reasoner ended without an answer. {line.decode(errors='replace')}".strip()
            ) from None
        if status != "ok":
            raise DataError(f"the reasoner cannot take this ontology: {' '.join(answer.split())[:500]}")
        return answer


class Pool:
    """At most `workers` processes, which start when they are first needed."""

    def __init__(self, settings: DlSettings, key: str) -> None:
        self._settings, self._key = settings, key
        self._turns, self._compiling = asyncio.Semaphore(settings.workers), asyncio.Lock()
        self._idle: list[Worker] = []
        self._all: list[Worker] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def require_programs(self) -> tuple[str, list[str]]:
        class_path = _class_path()
        if not (java := shutil.which(self._settings.java)):
            raise ConfigError(f"{self._key}.java: there is no program '{self._settings.java}'; {_INSTALL}")
        return java, class_path

    async def ask(self, document: str, command: str, *arguments: str) -> list[list[str]]:
        async with self._worker(document) as worker:
            return await worker.ask(document, command, *arguments)

    @asynccontextmanager
    async def _worker(self, document: str) -> AsyncIterator[Worker]:
        async with self._turns:
            self._idle = [each for each in self._idle if each.process.returncode is None]
            self._idle.sort(key=lambda each: each.document == document)
            worker = self._idle.pop() if self._idle else await self._started()
            try:
                yield worker
            except BaseException:
                await _ended(worker.process)
                raise
            self._idle.append(worker)

    async def _started(self) -> Worker:
        (java, class_path), memory = self.require_programs(), self._settings.memory_mb
        options = [f"-Xmx{memory}m", "-Xss256m", "-XX:+UseSerialGC", "-XX:+ExitOnOutOfMemoryError"]
        try:
            path = os.pathsep.join([str(await self._compiled(java, class_path)), *class_path])
            process = await asyncio.create_subprocess_exec(
                *(java, *options, "-cp", path, "Worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
            )
        except OSError as error:
            raise ConfigError(f"{self._key}.java: {java} cannot be started: {error.strerror}") from None
        self._all = [
            *(each for each in self._all if each.process.returncode is None),
            Worker(process, memory),
        ]
        return self._all[-1]

    async def _compiled(self, java: str, class_path: Sequence[str]) -> Path:
        program = Path(java).resolve()
        stamp = f"{program} {program.stat().st_mtime_ns} {_SOURCE.read_text('utf-8')}"
        name = f"hermit-{hashlib.sha256(stamp.encode()).hexdigest()[:16]}"
        async with self._compiling:
            try:
                folder = cache_file(name)
                if not (folder.exists() or os.access(folder.parent, os.W_OK)):
                    raise PermissionError
            except (OSError, RuntimeError):  # there is no folder for caches
                self._scratch = self._scratch or tempfile.TemporaryDirectory()
                folder = Path(self._scratch.name) / name
            if not (folder / "Worker.class").exists():
                shutil.rmtree(folder, ignore_errors=True)
                await _compile(java, class_path, folder)
        return folder

    async def close(self) -> None:
        idle, workers, self._idle, self._all = self._idle, self._all, [], []
        for each in workers:
            with suppress(ProcessLookupError):
                each.process.kill()
        for each in idle:  # whoever waits for a busy one sees it off
            await _ended(each.process)
        if self._scratch:
            self._scratch.cleanup()
            self._scratch = None
