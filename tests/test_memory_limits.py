"""The memory check, against the limits of made-up machines."""

import sys

import pytest
from problems import interval

import skfkpp
from skfkpp.algebra.team import Team
from skfkpp.run import cgroups, memory

GB = 10**9
JOB = "system.slice/slurmstepd.scope/job_7"
OWN = f"{JOB}/step_0/user/task_0"


class Node(Team):
    """Four processes on one machine, each in a task of its own."""

    size = 4

    def neighbours(self):
        return 4

    def gather(self, value):
        if not isinstance(value, list):
            return [value] * 4
        return [[(m, g.replace("task_0", f"task_{k}")) for m, g in value] for k in range(4)]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return a function that writes the files of a machine with 100 GB free."""
    monkeypatch.setattr(cgroups, "MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cgroups, "GROUPS", tmp_path)
    monkeypatch.setattr(memory, "available", lambda: 100.0 * GB)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def check(monkeypatch, gigabytes, team):
    monkeypatch.setattr(memory, "estimate", lambda *_: (gigabytes * GB, 1))
    memory.check_memory(interval(2), None, None, team)


VERSION_2 = {
    "memberships": f"0::/{OWN}",
    f"{OWN}/memory.max": "max",
    f"{JOB}/memory.max": 4 * GB,
    f"{JOB}/memory.stat": f"anon {GB}\nfile {3 * GB}\nshmem 0",
}
VERSION_1 = {
    "memberships": f"5:cpu,cpuacct:/elsewhere\n4:memory:/{OWN}\n0::/",
    f"memory/{OWN}/memory.limit_in_bytes": 9223372036854771712,
    f"memory/{JOB}/memory.limit_in_bytes": 4 * GB,
    f"memory/{JOB}/memory.stat": f"total_cache {3 * GB}\ntotal_rss {GB}\ntotal_shmem 0",
}
CONTAINER = {
    "memberships": "4:memory:/docker/not-mounted-here",
    "memory/memory.limit_in_bytes": 4 * GB,
    "memory/memory.stat": f"total_rss {GB}\ntotal_shmem 0",
}


@pytest.mark.parametrize("team", [Team(), Node()])
@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_limit_of_a_job_holds_for_all_its_processes(files, team, machine, monkeypatch):
    machine(files)
    check(monkeypatch, 2.9, team)
    with pytest.raises(skfkpp.InputError, match=r"about 3\.1 GB.* 3\.0 GB are free"):
        check(monkeypatch, 3.1, team)


def test_the_limit_of_a_task_holds_for_one(machine, monkeypatch):
    stat = "anon 0\nshmem 0"
    machine({"memberships": f"0::/{OWN}", f"{OWN}/memory.max": GB, f"{OWN}/memory.stat": stat})
    check(monkeypatch, 3.9, Node())
    with pytest.raises(skfkpp.InputError, match=r"about 1\.1 GB.* 1\.0 GB are free"):
        check(monkeypatch, 4.4, Node())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_the_limit_of_a_shell_holds_for_one(machine, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (30 * GB, -1))
    check(monkeypatch, 60, Node())
    with pytest.raises(skfkpp.InputError, match=r"about 60\.0 GB"):
        check(monkeypatch, 60, Team())
    with pytest.raises(skfkpp.InputError, match=r"about 101\.0 GB.* 100\.0 GB are free"):
        check(monkeypatch, 101, Node())
