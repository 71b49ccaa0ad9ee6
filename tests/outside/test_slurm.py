"""Shards on a real one-node Slurm, which the test starts on loopback with files of its own."""

import getpass
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest


def printed(*words):
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout.strip()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, printed("squeue") + printed("sinfo")
        time.sleep(0.1)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        key, host, user = Path(folder, "key"), socket.gethostname().split(".")[0], getpass.getuser()
        key.write_bytes(os.urandom(128))
        key.chmod(0o600)
        settings = f"""ClusterName=test MaxArraySize=5 SlurmctldHost={host}(127.0.0.1) SlurmUser={user} SlurmdUser={user}
            SlurmctldPort={free_port()} SlurmdPort={free_port()} AuthInfo=socket={folder}/munge
            CommunicationParameters=NoCtldInAddrAny,NoInAddrAny MpiDefault=none MailProg=/bin/true
            StateSaveLocation={folder} SlurmdSpoolDir={folder} SlurmctldPidFile={folder}/ctld.pid
            SlurmdPidFile={folder}/d.pid SlurmctldLogFile={folder}/ctld.log SlurmdLogFile={folder}/d.log
            ProctrackType=proctrack/linuxproc TaskPlugin=task/none SlurmdParameters=config_overrides
            SelectType=select/cons_tres SelectTypeParameters=CR_CPU SchedulerParameters=batch_sched_delay=0"""
        nodes = [f"NodeName={host} NodeAddr=127.0.0.1 CPUs=2", f"PartitionName=all Nodes={host} Default=YES"]
        Path(folder, "slurm.conf").write_text("\n".join([*settings.split(), *nodes, ""]))
        monkeypatch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ["pid", "log", "seed"]]
        daemons = [subprocess.Popen(["munged", "-F", f"--key-file={key}", f"--socket={folder}/munge", *files])]
        try:
            wait_for(Path(folder, "munge").exists, 20)
            daemons += [subprocess.Popen([daemon, "-D"]) for daemon in ["slurmctld", "slurmd"]]
            wait_for(lambda: printed("sinfo", "-h", "-o", "%t") == "idle", 60)
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def test_a_cancelled_shard_is_resubmitted_alone_and_the_merge_is_exact(slurm, epical):
    job = "calibrate rural-tbhiv --draws 60000 --threads 1"
    submit = f"{job} --out 'the run' --slurm 3 -- --time=10 --comment=passed-on"
    assert "Submitted shards 1-3" in epical(submit)
    assert "passed-on" in printed("squeue", "-h", "-o", "%k")
    assert "Submitted shards" not in epical(submit)

    work = Path("the run/.epical/shards-calibrate-2-of-3")
    wait_for(lambda: any(journal.stat().st_size for journal in work.glob("*.journal")))
    second = next(line for line in printed("squeue", "-h", "-r", "-o", "%i").split() if line.endswith("_2"))
    subprocess.run(["scancel", second], check=True)
    wait_for(lambda: not printed("squeue", "-h"))
    assert "missing shards: 2/3" in "".join(log.read_text() for log in Path("the run/slurm").glob("*merge*"))

    assert "Submitted shards 2 as" in epical(submit)
    wait_for(lambda: not printed("squeue", "-h"))
    assert "resuming" in "".join(log.read_text() for log in Path("the run/slurm").glob("*_2.log"))
    epical(f"{job} --out whole")
    for name in ["draws.parquet", "best.parquet", "priors.csv"]:
        assert Path("the run/calibrate", name).read_bytes() == Path("whole/calibrate", name).read_bytes()
    assert "reused" in epical(submit)


def test_more_shards_than_an_array_holds_take_turns_under_a_throttle(slurm, epical):
    job = "lhs boarding-school --draws 800"
    epical("calibrate boarding-school --draws 300 --out o")
    held = epical(f"{job} --out o --slurm 6 -- --hold --array=%2")
    assert "Submitted shards 1-6" in held
    queue = printed("squeue", "-h", "-o", "%K").split()
    assert sorted(queue) == ["1-2%2", "1-4%2", "N/A"]
    assert "6 are in the queue" in epical(f"{job} --out o --slurm 6 --throttle 2")

    subprocess.run(["scontrol", "release", ",".join(set(printed("squeue", "-h", "-o", "%F").split()))], check=True)
    wait_for(lambda: not printed("squeue", "-h"))
    merged = Path("o/lhs/outcomes.parquet").read_bytes()
    epical(f"{job} --out o --force")
    assert merged == Path("o/lhs/outcomes.parquet").read_bytes()


def test_the_cluster_reaches_every_program(epical, tmp_path, monkeypatch):
    """A second cluster needs an accounting database, so scripts stand in for Slurm."""
    for name in ["sbatch", "squeue", "scancel", "scontrol"]:
        Path(name).write_text(f'#!/bin/sh\necho {name} "$@" >> calls\necho "7;far"\n')
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    epical("calibrate boarding-school --slurm 1041 -- -M far")
    calls = Path("calls").read_text().splitlines()
    assert len(calls) == 6 and all("--clusters=far" in call for call in calls)
    assert [call.split("--array=")[1] for call in calls if "--array=" in call] == ["1-1000", "1-41"]
    assert "--dependency=afterany:7:7" in calls[-1]
