"""The memory guard, on mock trees of control groups."""

import pytest

from sklearn_eto._utils import memory

MIB = 2**20


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def test_tightest_nested_limit_less_what_siblings_hold(tree):
    tree({
        "membership": "0::/slurm/job/step",
        "slurm/memory.max": 900 * MIB,
        "slurm/memory.current": 300 * MIB,
        "slurm/job/memory.max": 400 * MIB,
        "slurm/job/memory.current": 300 * MIB,
        "slurm/job/memory.stat": f"anon {250 * MIB}\nactive_file {20 * MIB}\ninactive_file 0",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/memory.current": 10 * MIB,
    })  # fmt: skip
    assert memory.available_bytes() == 120 * MIB
    with pytest.raises(MemoryError, match=r"0\.1 GiB are available\. Use less"):
        memory.check_memory(200 * MIB, "This", "Use less.")


@pytest.mark.parametrize("folder", ["memory/job", "memory"], ids=["host", "container"])
def test_version_1_counts_mapped_files_as_free(tree, folder):
    tree({
        "membership": "5:cpu,cpuacct:/other\n4:memory:/job\n0::/",
        f"{folder}/memory.limit_in_bytes": 400 * MIB,
        f"{folder}/memory.usage_in_bytes": 399 * MIB,
        f"{folder}/memory.stat": f"total_active_file {99 * MIB}\ntotal_inactive_file {200 * MIB}",
    })  # fmt: skip
    assert memory.available_bytes() == 300 * MIB


@pytest.mark.usefixtures("tree")
def test_no_control_groups():
    assert memory.available_bytes() > 100 * MIB
