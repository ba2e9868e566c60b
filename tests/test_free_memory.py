"""Control groups are stood in for by folders laid out as Linux lays them out."""

import sys

import pytest

import fastlevy as fl
from fastlevy import _free_memory

MB = 10**6
NO_LIMIT_V1 = 2**63 - 4096


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Return a function that mounts groups, given by path as {file: content}, and joins one."""
    monkeypatch.setattr(_free_memory, "_PROC", tmp_path)

    def mount(version, own, groups, root="/"):
        point = str(tmp_path / "c groups").replace(" ", r"\040")
        member, kind = [("4:cpu,memory", "cgroup cgroup rw,cpu,memory"), ("0:", "cgroup2 none rw")][
            version - 1
        ]
        (tmp_path / "cgroup").write_text(f"5:pids:/other\n{member}:{own}\n")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {root} {point} rw shared:4 - {kind}\n"
        )
        for group, files in groups.items():
            (tmp_path / "c groups" / group).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (tmp_path / "c groups" / group / f"memory.{name}").write_text(f"{content}\n")

    return mount


def v1(limit, used, stat="rss 0"):
    return {"limit_in_bytes": limit, "usage_in_bytes": used, "stat": stat}


def v2(limit, used, stat="anon 0"):
    return {"max": limit, "current": used, "stat": stat}


@pytest.mark.parametrize(
    ("version", "own", "groups", "root", "left"),
    [
        (2, "/", {".": v2(900, 200)}, "/", 700),
        (2, "/job/step", {"job": v2(900, 500), "job/step": v2("max", 100)}, "/", 400),
        (2, "/job/step", {"job": v2(900, 500), "job/step": v2(300, 100)}, "/", 200),
        (2, "/", {".": v2(900, 880, "file 600\nshmem 100\nactive_file 200\ninactive_file 300")}, "/", 520),
        (2, "/", {".": v2(900, 950)}, "/", 0),
        (1, "/docker/a:b", {".": v1(900, 200)}, "/docker/a:b", 700),
        (1, "/job/step", {"job": v1(900, 500), "job/step": v1(NO_LIMIT_V1, 100)}, "/", 400),
        (
            1,
            "/",
            {".": v1(900, 880, "active_file 1\ntotal_active_file 200\ntotal_inactive_file 300")},
            "/",
            520,
        ),
        (1, "/pod/a", {".": v1(NO_LIMIT_V1, 200, "hierarchical_memory_limit 900")}, "/pod/a", 700),
    ],
)
def test_the_tightest_group_counts_and_cached_files_do_not(system, version, own, groups, root, left):
    system(version, own, groups, root)
    assert _free_memory.free_memory()[0] == left


@pytest.mark.parametrize(
    "layout",
    [
        None,
        (2, "/", {".": v2("max", 200)}),
        (1, "/", {".": v1(NO_LIMIT_V1, 200)}),
        (1, "/elsewhere", {".": v1(900, 200)}, "/docker/a"),
        (2, "/../elsewhere", {".": v2(900, 200)}),
    ],
)
def test_without_a_limit_of_its_own_a_process_has_the_machines_memory(system, layout):
    if layout:
        system(*layout)
    assert _free_memory.free_memory()[0] > 100 * MB


def test_a_run_that_fits_the_machine_but_not_the_container_is_refused(system):
    system(2, "/", {".": v2(200 * MB, 50 * MB)})
    with pytest.raises(ValueError, match=r"150 MB is available under the limit of this container.*generate"):
        fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_paths=20_000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_run_beyond_the_address_space_limit_is_refused(python):
    script = """
import resource, psutil, fastlevy as fl
law = fl.Stable(1.5)
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 10**8] * 2)
try:
    law.rvs(25 * 10**6)
except ValueError as error:
    print(error)
"""
    assert "available under ulimit -v" in python(script)
