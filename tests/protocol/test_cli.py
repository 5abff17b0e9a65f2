import subprocess

from tests.support import program


def test_output_to_a_full_disk_ends_with_one_line(tmp_path):
    (tmp_path / "line.bin").write_bytes(b"noise\0")
    with open("/dev/full", "wb") as full:
        command = [program("floewatch-bench"), "sniff", tmp_path / "line.bin"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1
    assert done.stderr == "floewatch-bench: the output is incomplete: No space left on device\n"
